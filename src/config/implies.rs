//! Reads `implies`, which says which scopes include others.

use super::reader::{Field, MapOf, ScopeList, value_type};
use crate::base::hash::Map;
use crate::base::json::Json;

/// Maps a scope to some other scopes.
type ScopeRelation = Map<String, Vec<String>>;

value_type! {
    /// Reads `implies` and turns it round: for each scope, it gives all the scopes that include it.
    ImpliedBy -> ScopeRelation, like MapOf<ScopeList>, read_implies
}

fn read_implies(field: &Field<'_>) -> Option<ScopeRelation> {
    let mut implies = ScopeRelation::default();
    for (key, member) in field.entries()? {
        let narrower_scopes = member.scopes().unwrap_or_default();
        // A key may hold several scopes with spaces between them, like any value.
        let wider_scopes = member.with_value(&Json::from(key)).scopes().unwrap_or_default();
        for wider in wider_scopes {
            implies.entry(wider).or_default().extend_from_slice(&narrower_scopes);
        }
    }
    Some(invert_transitively(&implies))
}

/// Returns, for each scope, those that imply it directly or through others.
fn invert_transitively(implies: &ScopeRelation) -> ScopeRelation {
    let mut implied_by = ScopeRelation::default();
    for (wider, directly_implied) in implies {
        let mut pending: Vec<&String> = directly_implied.iter().collect();
        while let Some(narrower) = pending.pop() {
            let wider_scopes = implied_by.entry(narrower.clone()).or_default();
            // This walk adds only `wider`, so it is last in a list that has it. Skipping those ends any cycle.
            if wider_scopes.last() == Some(wider) {
                continue;
            }
            wider_scopes.push(wider.clone());
            if let Some(further) = implies.get(narrower) {
                pending.extend(further);
            }
        }
    }
    implied_by
}
