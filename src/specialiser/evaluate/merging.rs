//! One state that stands for all the paths that meet at a point.
//!
//! Numbers that differ become a register, which each path sets on its way in, so nothing is lost of
//! them. Anything else that differs becomes [`Value::Merged`]. That costs nothing as long as it is
//! never used, so no analysis of liveness is needed. A use makes the next pass keep those paths
//! apart.

use super::contents::Contents;
use super::facts::Split;

use super::state::{Home, Point, Slot, State, Status};
use super::value::{Object, Piece, Value};
use super::world::World;
use crate::specialiser::residual::term::{MAX_WIDTH, Register, Term};
use std::collections::BTreeSet;
use std::rc::Rc;

pub struct JoinState {
    pub point: Point,
    pub state: State,
    parameters: Vec<(Slot, Register)>,
}

/// What `state` holds in `slot`.
fn read(world: &mut World, state: &State, slot: Slot) -> Value {
    let contents = match slot.home {
        Home::Local(depth, local) => {
            let frame = &state.frames[depth];
            let len = world.functions.code(frame.function).body.locals[local.index()].bytes();
            let value = frame.locals[local.index()].clone().unwrap_or(Value::Undefined);
            if len == slot.len {
                return value;
            }
            Rc::new(Contents::of(&value, len))
        }
        Home::Memory(object) => match state.memory.get(&object) {
            Some(Status::Private(contents)) => contents.clone(),
            None if world.objects[object].kind.is_static() => {
                world.objects.image(world.module, &mut world.terms, object)
            }
            _ => return Value::Undefined,
        },
        Home::Status(object) => {
            return match state.memory.get(&object) {
                Some(&Status::Merged(merge)) => Value::Merged(merge),
                Some(Status::Private(_)) => Value::Opaque("private"),
                Some(Status::Shared) => Value::Opaque("shared"),
                Some(Status::Given) => Value::Opaque("given"),
                None => Value::Undefined,
            };
        }
    };
    contents.read(&mut world.terms, slot.offset, slot.len)
}

/// Paths are merged only if they agree on this.
pub fn shape(world: &mut World, state: &State, point: Point) -> Vec<Value> {
    let number = Value::Opaque("a number");
    let mut shape = Vec::new();
    for Split { slot, is_exact } in world.facts.splits(point).to_vec() {
        let mut erase = |value: &Value| match value {
            Value::Known(_) if is_exact => value.clone(),
            Value::Known(_) | Value::Symbolic(_) => number.clone(),
            _ => value.clone(),
        };
        let value = read(world, state, slot);
        shape.push(if value.is_integer() && !is_exact {
            number.clone()
        } else {
            value.map(&mut erase)
        });
    }
    shape
}

impl JoinState {
    pub fn new(point: Point, state: State) -> Self {
        Self { point, state, parameters: Vec::new() }
    }

    /// Makes it stand for `other` too, and tells whether what follows it must be evaluated again.
    pub fn absorb(&mut self, world: &mut World, other: &State) -> bool {
        let mut state = std::mem::take(&mut self.state);
        let changed = self.absorb_frames(world, &mut state, other)
            | self.absorb_memory(world, &mut state, other);
        self.state = state;
        changed
    }

    /// What its registers get on the way in from `other`.
    pub fn moves(&self, world: &mut World, other: &State) -> Vec<(Register, Term)> {
        let mut moves = Vec::new();
        for &(slot, register) in &self.parameters {
            let width = world.terms.width(world.terms.read(register));
            // A slot that holds no number on some path has since become `Merged`.
            let term = read(world, other, slot).term(&mut world.terms, width);
            moves.extend(term.map(|term| (register, term)));
        }
        moves
    }

    fn absorb_frames(&mut self, world: &mut World, state: &mut State, other: &State) -> bool {
        let mut changed = false;
        for (depth, (frame, theirs)) in state.frames.iter_mut().zip(&other.frames).enumerate() {
            if Rc::ptr_eq(frame, theirs) {
                continue;
            }
            let (frame, body) = (Rc::make_mut(frame), world.functions.code(theirs.function).body);
            for object in &theirs.allocas {
                if !frame.allocas.contains(object) {
                    frame.allocas.push(*object);
                    changed = true;
                }
            }
            for (index, (ours, theirs)) in (0..).zip(frame.locals.iter_mut().zip(&theirs.locals)) {
                // A register that one path has not written is not read before it is written again.
                let (Some(old), Some(new)) = (&*ours, theirs) else {
                    *ours = None;
                    continue;
                };
                if old == new {
                    continue;
                }
                let local = crate::llvm::ir::Local(index);
                let (home, ty) = (Home::Local(depth, local), body.locals[local.index()]);
                let merged = if ty.bits().is_multiple_of(8) {
                    let [old, new] = [old, new].map(|it| Contents::of(it, ty.bytes()));
                    let merged = self.contents(world, home, &old, &new, ty.bytes());
                    merged.map(|it| it.read(&mut world.terms, 0, ty.bytes()))
                } else {
                    let slot = Slot { home, offset: 0, len: ty.bytes() };
                    Some(self.general(world, slot, ty.bits(), [old, new])).filter(|it| it != old)
                };
                if merged.is_some() {
                    (*ours, changed) = (merged, true);
                }
            }
        }
        changed
    }

    fn absorb_memory(&mut self, world: &mut World, state: &mut State, other: &State) -> bool {
        let mut changed = false;
        let objects: BTreeSet<_> =
            state.memory.keys().chain(other.memory.keys()).copied().collect();
        let mut one_sided = Vec::new();
        for object in objects {
            let [ours, theirs] = [&*state, other].map(|state| {
                let is_static = world.objects[object].kind.is_static();
                let image =
                    || Status::Private(world.objects.image(world.module, &mut world.terms, object));
                state.memory.get(&object).cloned().or_else(|| is_static.then(image))
            });
            let merged = match (&ours, &theirs) {
                (Some(Status::Private(old)), Some(Status::Private(new))) => {
                    let (home, size) = (Home::Memory(object), world.objects[object].size);
                    let merged =
                        (!Rc::ptr_eq(old, new)).then(|| self.contents(world, home, old, new, size));
                    merged.flatten().map(|it| Status::Private(Rc::new(it)))
                }
                _ if ours == theirs => None,
                (None, Some(status)) | (Some(status), None) => {
                    one_sided.push((object, matches!(status, Status::Private(_))));
                    None
                }
                _ => self.merged_status(world, state, object),
            };
            if let Some(merged) = merged {
                state.memory.insert(object, merged);
                changed = true;
            }
        }
        // Private memory that only one side has is lost to both, unless both point to it.
        for (object, is_private) in one_sided {
            if is_private && !state.contains(&|it| it.pointee() == Some(object)) {
                changed |= state.memory.remove(&object).is_some();
            } else if let Some(merged) = self.merged_status(world, state, object) {
                state.memory.insert(object, merged);
                changed = true;
            }
        }
        changed
    }

    /// `None` if `object` has that status already.
    fn merged_status(&self, world: &mut World, state: &State, object: Object) -> Option<Status> {
        let slot = Slot { home: Home::Status(object), offset: 0, len: 0 };
        let merged = Status::Merged(world.merges.intern((self.point, slot)));
        (state.memory.get(&object) != Some(&merged)).then_some(merged)
    }

    /// `old`, made to stand for `new` too. `None` if it does already.
    fn contents(
        &mut self,
        world: &mut World,
        home: Home,
        old: &Contents,
        new: &Contents,
        size: u32,
    ) -> Option<Contents> {
        let (mut merged, mut end) = (None, 0);
        for ours in old.pieces(&mut world.terms, 0, size) {
            let whole = Slot { home, offset: end, len: ours.len };
            end += ours.len;
            let theirs = new.read(&mut world.terms, whole.offset, whole.len);
            if theirs == ours.value || self.stands_for(world, whole, &ours.value, &theirs) {
                continue;
            }
            let mut offset = whole.offset;
            for theirs in new.pieces(&mut world.terms, whole.offset, whole.len) {
                // Two long runs of numbers are compared word by word.
                let are_numbers = ours.value.is_integer() && theirs.value.is_integer();
                let stride = if are_numbers && ours.value != theirs.value { 8 } else { theirs.len };
                for start in (0..theirs.len).step_by(stride as usize) {
                    let (len, terms) = (stride.min(theirs.len - start), &mut world.terms);
                    let Piece { value: a, .. } = ours.slice(terms, offset - whole.offset, len);
                    let Piece { value: b, .. } = theirs.slice(terms, start, len);
                    let value = match a {
                        Value::Known(_) | Value::Undefined if a == b => a,
                        _ => self.general(world, Slot { home, offset, len }, 8 * len, [&a, &b]),
                    };
                    merged.get_or_insert_with(|| old.clone()).write(
                        &mut world.terms,
                        offset,
                        len,
                        &value,
                    );
                    offset += len;
                }
            }
        }
        merged.filter(|merged| merged != old)
    }

    fn stands_for(&self, world: &World, slot: Slot, ours: &Value, theirs: &Value) -> bool {
        match *ours {
            Value::Merged(merge) => world.merges[merge] == (self.point, slot),
            Value::Symbolic(term) => {
                let is_it = |it: &(Slot, Register)| it.0 == slot && world.terms.read(it.1) == term;
                theirs.is_integer() && self.parameters.iter().any(is_it)
            }
            _ => false,
        }
    }

    /// What stands for both values in `slot`.
    fn general(&mut self, world: &mut World, slot: Slot, width: u32, both: [&Value; 2]) -> Value {
        if width > MAX_WIDTH || !both.iter().all(|it| it.is_integer()) {
            return Value::Merged(world.merges.intern((self.point, slot)));
        }
        let known = self.parameters.iter().find(|it| it.0 == slot).map(|it| it.1);
        let register = known.unwrap_or_else(|| {
            let register = world.terms.fresh(width);
            self.parameters.push((slot, register));
            world.pass.parameters.insert(register, (self.point, slot));
            register
        });
        Value::Symbolic(world.terms.read(register))
    }
}
