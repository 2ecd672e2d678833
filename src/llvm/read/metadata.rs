//! Nodes of metadata, read from the text each time. Damage here costs names and lines, never more.

use super::scope::Scope;
use super::token::unescape_text;

/// How far a chain of nodes is followed. In damaged IR it may be a circle.
pub const MAX_CHAIN: usize = 256;

#[derive(Clone, Copy)]
pub struct Node<'m> {
    scope: &'m Scope,
    /// Its number in the module.
    pub id: u32,
    /// Such as `DILocation`. A list has none.
    pub kind: &'m str,
    inside: &'m str,
}

impl<'m> Node<'m> {
    pub fn find(scopes: &'m [Scope], id: u32) -> Option<Self> {
        let scope = scopes[..scopes.partition_point(|scope| scope.first_node <= id)].last()?;
        Self::numbered(scope, id - scope.first_node)
    }

    pub fn numbered(scope: &'m Scope, number: u32) -> Option<Self> {
        let id = scope.node(number)?;
        let (_, text) = scope
            .unit
            .line(scope.unit.outline.metadata[number as usize] as usize)
            .ok()?
            .split_once('!')?;
        let (kind, rest) = text.split_once(['(', '{'])?;
        Some(Self { scope, id, kind, inside: &rest[..rest.rfind([')', '}'])?] })
    }

    /// What stands between the commas.
    fn parts(self) -> impl Iterator<Item = &'m str> {
        let (mut quoted, mut depth) = (false, 0_i32);
        let separates = move |c| {
            quoted ^= c == '"';
            depth += i32::from(!quoted && c == '(') - i32::from(!quoted && c == ')');
            c == ',' && !quoted && depth == 0
        };
        self.inside.split(separates).map(str::trim)
    }

    pub fn field(self, name: &str) -> Option<&'m str> {
        self.parts().find_map(|part| Some(part.strip_prefix(name)?.strip_prefix(':')?.trim()))
    }

    pub fn number(self, name: &str) -> Option<u64> {
        // Rust gives the offsets and sizes of some members as `i64 8`.
        self.field(name)?.rsplit(' ').next()?.parse().ok()
    }

    pub fn text(self, name: &str) -> Option<String> {
        Some(unescape_text(self.field(name)?.strip_prefix('"')?.strip_suffix('"')?).into_owned())
    }

    pub fn child(self, name: &str) -> Option<Self> {
        self.follow(self.field(name)?)
    }

    /// The nodes in the list that a field names.
    pub fn list(self, name: &str) -> impl Iterator<Item = Self> + use<'m> {
        self.child(name)
            .into_iter()
            .flat_map(move |list| list.parts().filter_map(move |part| self.follow(part)))
    }

    /// This node, its child `name`, that one's, and so on.
    pub fn chain(self, name: &'static str) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), move |node| node.child(name)).take(MAX_CHAIN)
    }

    fn follow(self, reference: &str) -> Option<Self> {
        Self::numbered(self.scope, reference.strip_prefix('!')?.parse().ok()?)
    }
}
