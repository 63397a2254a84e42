//! The ways in which an MCP server may read a resource's URI, and the patterns that each interpretation is compared with.

mod interpretations;
mod pattern;
mod rules;
mod steps;
pub mod template;

pub use interpretations::{Uri, UriBudget, UriInterpretation};
pub use pattern::UriPattern;
pub use rules::UriRules;
pub use steps::UriReadings;
