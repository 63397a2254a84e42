//! Checks what a call passes to a tool or a prompt, for the `arguments` key of a rule.
//!
//! Conditions only allow: an argument fails unless it is plainly what they ask for.
//!
//! | Module | Job |
//! |---|---|
//! | `argument` | Checks a call against all of a rule's `arguments`, and says what is wrong |
//! | `call` | Finds an argument in a call |
//! | `condition` | Checks one value against one condition |
//! | `locations` | Checks a path, a URL or an e-mail address |

mod argument;
mod call;
mod condition;
pub mod locations;

pub use argument::{Argument, ArgumentConditions, Presence};
pub use call::{ArgumentLookup, CallArguments};
pub use condition::Condition;
