//! Matches the URI of an MCP resource against the rules in `mcp.resources`.
//!
//! Servers differ in how they read a URI. One drops the fragment, another decodes twice, and a third ignores the host
//! of a `file` URI. So a URI has many interpretations, and the rules that any of them matches all hold.
//!
//! Each module imports only from those below it.
//!
//! | Module | Job |
//! |---|---|
//! | `rules` | Finds the rules that hold for a URI, a subscription or a completion. Start reading here |
//! | `pattern` | Compares one rule's pattern with one interpretation |
//! | `interpretations` | Works out every interpretation of a URI, or refuses the URI |
//! | `plain` | Recognizes a URI that has only one spelling |
//! | `steps` | Lists what a server may do to a URI, and tries every combination |
//! | `normalized` | Brings a URI or a pattern into the form in which the two are compared |
//! | `syntax` | Splits and decodes the text of a URI |
//! | `budget` | Bounds the work for one request body |
//! | `template` | Turns a URI template into a pattern, or into example URIs |

mod budget;
mod interpretations;
mod normalized;
mod pattern;
mod plain;
mod rules;
mod steps;
mod syntax;
pub mod template;

pub use budget::UriBudget;
pub use interpretations::{Uri, UriInterpretation};
pub use pattern::UriPattern;
pub use rules::UriRules;
pub use steps::UriReadings;
