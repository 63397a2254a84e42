//! Takes out of a token's claims an address or a phone number that its issuer has not verified.
//!
//! At many issuers a user can type in anyone's address, so such a claim must reach no rule, header or record.

use crate::base::hash::Set;
use crate::base::json::Json;

/// Each pair has the end of a flag's name, and the end of the name of the claim that it speaks of. What comes before is
/// the same in both, as in `https://example.com/email_verified`.
const FLAGS: [(&str, &str); 5] = [
    ("email_verified", "email"),
    ("verified_email", "email"),
    // Entra ID says by this whether the owner of the address's domain is verified.
    ("xms_edov", "email"),
    ("phone_number_verified", "phone_number"),
    ("phone_verified", "phone_number"),
];

/// Gives the name of the claim that a flag such as `email_verified` speaks of, or `None` if this is no such flag.
pub fn claim_flagged_by(name: &str) -> Option<String> {
    FLAGS.into_iter().find_map(|(flag, claim)| Some([name.strip_suffix(flag)?, claim].concat()))
}

/// Removes the unverified claims at any depth. It returns what was removed, each at the path where it stood.
pub(super) fn take(claims: &mut Json) -> Option<Json> {
    match claims {
        Json::Object(members) => take_from_object(members),
        Json::List(items) => take_from_list(items),
        _ => None,
    }
}

fn take_from_object(members: &mut Vec<(String, Json)>) -> Option<Json> {
    let mut taken = Vec::new();
    let mut unverified = Set::default();
    for (name, value) in members.iter_mut() {
        for (flag, claim) in FLAGS {
            if let Some(prefix) = name.strip_suffix(flag)
                && !is_true_or_absent(value)
            {
                unverified.insert([prefix, claim].concat());
            }
        }
        if let Some(inner) = take(value) {
            taken.push((name.clone(), inner));
        }
    }
    if !unverified.is_empty() {
        taken.extend(members.extract_if(.., |(name, _)| unverified.contains(name)));
    }
    if taken.is_empty() { None } else { Some(Json::Object(taken)) }
}

fn take_from_list(items: &mut [Json]) -> Option<Json> {
    let mut taken = Vec::new();
    for (index, item) in items.iter_mut().enumerate() {
        if let Some(inner) = take(item) {
            taken.resize(index, Json::Null);
            taken.push(inner);
        }
    }
    if taken.is_empty() { None } else { Some(Json::List(taken)) }
}

/// Reads a flag. Some issuers write one as text or as a number, and some write every claim as a list.
fn is_true_or_absent(flag: &Json) -> bool {
    match flag.one_or_many() {
        [Json::Null | Json::Bool(true)] => true,
        [Json::Text(text)] => text.eq_ignore_ascii_case("true") || text == "1",
        [number] => number.as_number() == Some(1.0),
        _ => false,
    }
}
