//! Collects the blank arguments of a call: those that a model has sent as `null`, `[]` or `""` for want of a value.
//!
//! Where a rule would refuse such a value, the call passes and the server sees the argument left out. A server could
//! otherwise give the blank a meaning, such as "all files" or "clear this field".

use std::ops::Range;

use crate::base::hash::Set;
use crate::base::members::Member;

/// A call with more blanks than this under one rule is refused.
const MAX_BLANKS: usize = 4096;

/// Members are known here by the addresses of their text, because this outlives the parsed body.
#[derive(Debug, Clone, Default)]
pub struct Blanks {
    left_out: Vec<Range<usize>>,
    /// A condition requires each of these, and has taken its empty text for a value.
    required: Vec<Range<usize>>,
}

impl Blanks {
    pub fn is_empty(&self) -> bool {
        self.left_out.is_empty() && self.required.is_empty()
    }

    /// Notes that the server must not see this member. It gives false if there is no room for that.
    pub(super) fn leave_out(&mut self, member: Member<'_>) -> bool {
        push_if_room(&mut self.left_out, member)
    }

    /// Notes that the server must see this member. It gives false if there is no room for that.
    pub(super) fn require(&mut self, member: Member<'_>) -> bool {
        push_if_room(&mut self.required, member)
    }

    pub fn add(&mut self, other: &Self) {
        self.left_out.extend_from_slice(&other.left_out);
        self.required.extend_from_slice(&other.required);
    }

    /// Gives the positions in `body` of the members to leave out, or `None` if one of them is required too.
    pub fn positions_in(&self, body: &[u8]) -> Option<Vec<Range<usize>>> {
        let required: Set<usize> = self.required.iter().map(|member| member.start).collect();
        let start = body.as_ptr().addr();
        let mut positions = Vec::new();
        for member in &self.left_out {
            if required.contains(&member.start) {
                return None;
            }
            positions.push(member.start.checked_sub(start)?..member.end.checked_sub(start)?);
        }
        Some(positions)
    }
}

fn push_if_room(members: &mut Vec<Range<usize>>, member: Member<'_>) -> bool {
    let has_room = members.len() < MAX_BLANKS;
    if has_room {
        members.push(member.addresses());
    }
    has_room
}
