//! What a dis thread may still do, by the state that it is in.

use crate::engines::search::setting::Setting;
use crate::engines::search::thread::local::Local;
use crate::engines::search::thread::locals::Locals;
use crate::support::budget::Stop;
use crate::support::intern::Id;
use crate::system::flow::Use;
use crate::system::may_access::{MayAccess, Sketch};
use crate::system::{Pc, Var};
use rustc_hash::FxHashMap;

pub struct Outlook<'a> {
    setting: &'a Setting<'a>,
    /// `None` if the control points are all that is worth asking.
    may_access: Option<MayAccess<'a>>,
    /// For each [`Local`] that a dis thread has been in.
    sketches: Vec<Option<Sketch>>,
    returns: FxHashMap<(Local, Local), bool>,
}

impl<'a> Outlook<'a> {
    pub fn new(setting: &'a Setting<'a>, uses_registers: bool) -> Self {
        let Setting { system, liveness, prospects, budget, .. } = setting;
        let may_access =
            uses_registers.then(|| MayAccess::new(system, liveness, prospects, budget));
        Self { setting, may_access, sketches: Vec::new(), returns: FxHashMap::default() }
    }

    /// Prepares for questions about `local`.
    #[inline]
    pub fn meet(&mut self, locals: &Locals<'_>, local: Local) -> Result<Option<Sketch>, Stop> {
        let Some(may_access) = &mut self.may_access else { return Ok(None) };
        if self.sketches.len() <= local.index() {
            self.sketches.resize(local.index() + 1, None);
        }
        let known = &mut self.sketches[local.index()];
        if known.is_none() {
            *known = Some(may_access.sketch(locals.pc(local), locals.live_values(local))?);
        }
        Ok(*known)
    }

    /// Whether a thread in a state that has been met may yet use `var` in this way.
    #[inline]
    pub fn may(&self, locals: &Locals<'_>, local: Local, how: Use, var: Var) -> bool {
        match (&self.may_access, self.sketches.get(local.index())) {
            (Some(may_access), Some(&Some(sketch))) => may_access.may(sketch, how, var),
            _ => self.setting.prospects.may(locals.pc(local), how, var),
        }
    }

    /// Tells which variables a thread that starts at `entry` may write.
    pub fn writes_from(&mut self, entry: Pc) -> Result<impl Fn(Var) -> bool, Stop> {
        let sketch = self.may_access.as_mut().map(|it| it.sketch(entry, &[])).transpose()?;
        let known = self.may_access.as_ref().zip(sketch);
        Ok(move |var| known.is_none_or(|(it, sketch)| it.may(sketch, Use::Write, var)))
    }

    /// Whether a thread that went from `local` to `next` may be in `local` again.
    pub fn may_return(
        &mut self,
        locals: &Locals<'_>,
        local: Local,
        next: Local,
    ) -> Result<bool, Stop> {
        let loops = &self.setting.loops;
        if loops.leaves(locals.pc(local), locals.pc(next)) {
            return Ok(false);
        }
        if let Some(&known) = self.returns.get(&(local, next)) {
            return Ok(known);
        }
        let sketches = self.meet(locals, next)?.zip(self.meet(locals, local)?);
        let returns = match self.may_access.as_mut().zip(sketches) {
            Some((may_access, (from, to))) => may_access.may_reach(from, to, loops)?,
            None => true,
        };
        self.returns.insert((local, next), returns);
        Ok(returns)
    }
}
