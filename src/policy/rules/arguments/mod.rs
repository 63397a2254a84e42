//! Checks what a call passes to a tool or a prompt, for the `arguments` key of a rule.
//!
//! An argument fails unless it is plainly what the conditions ask for, and plainly not what `except` takes out.
//!
//! | Module | Job |
//! |---|---|
//! | `argument` | Checks a call against all of a rule's `arguments`, and says what is wrong |
//! | `blanks` | Collects the arguments without a value that the server must not see |
//! | `call` | Finds an argument in a call |
//! | `condition` | Checks one value against one condition |
//! | `exceptions` | Checks a value against `except` |
//! | `readings` | Lists the ways in which a server could read a path |
//! | `locations` | Checks a path, a URL or an e-mail address |

mod argument;
mod blanks;
mod call;
mod condition;
pub mod exceptions;
pub mod locations;
pub mod readings;

pub use argument::{Argument, ArgumentCheck, ArgumentConditions, Presence};
pub use blanks::Blanks;
pub use call::{ArgumentLookup, CallArguments, EVERY_ITEM, names_every_item};
pub use condition::Condition;
