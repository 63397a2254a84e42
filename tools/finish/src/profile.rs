//! Reads what `tools/profile/train.mjs` has seen ordinary requests do.

use std::collections::HashMap;

use crate::Outcome;

/// A profile fits only the module from which it was made. It names functions by their indexes in `walrus`.
#[derive(Clone, Default)]
pub struct Profile {
    /// These are in the order of their first calls.
    pub functions: Vec<UsedFunction>,
    calls: Vec<UsedCall>,
}

#[derive(Clone)]
pub struct UsedFunction {
    pub index: usize,
    /// These branches, by their numbers, have always gone the same way. The value says whether they were taken.
    pub branches: HashMap<usize, bool>,
}

#[derive(Clone)]
struct UsedCall {
    callee: usize,
    caller: usize,
    /// The call stands at this offset in the module.
    location: u32,
}

impl Profile {
    /// Reads lines of the forms `function INDEX BRANCH:IS_TAKEN...` and `call CALLEE CALLER LOCATION`.
    pub fn read(file: &str) -> Outcome<Self> {
        let mut profile = Self::default();
        for line in std::fs::read_to_string(file)?.lines() {
            match line.split(' ').collect::<Vec<_>>().as_slice() {
                ["function", index, words @ ..] => {
                    let mut branches = HashMap::new();
                    for word in words {
                        let (branch, is_taken) = word.split_once(':').ok_or("a branch in the profile has no colon")?;
                        branches.insert(branch.parse()?, is_taken.parse()?);
                    }
                    profile.functions.push(UsedFunction { index: index.parse()?, branches });
                }
                ["call", callee, caller, location] => {
                    let call =
                        UsedCall { callee: callee.parse()?, caller: caller.parse()?, location: location.parse()? };
                    profile.calls.push(call);
                }
                _ => return Err(format!("{file} has a line that is no profile's: {line}").into()),
            }
        }
        if profile.functions.is_empty() {
            return Err(format!("{file} is empty").into());
        }
        Ok(profile)
    }

    /// Lists the caller and the location of each call of this function that has run.
    pub fn calls_of(&self, callee: usize) -> Vec<(usize, u32)> {
        self.calls.iter().filter(|call| call.callee == callee).map(|call| (call.caller, call.location)).collect()
    }
}
