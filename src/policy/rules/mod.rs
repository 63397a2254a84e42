//! Holds the rules of a resource, and works out what they require of a caller.
//!
//! A `Rule` makes what it matches public, denies it, or sets a `Requirement`. Rules stand in ordered lists: routes, and
//! MCP's methods, tools, prompts and resources. In each list the first match wins, and the matches from different lists
//! add up in one `Requirements`. Where servers could read a name or a URI in several ways, the rules for every
//! interpretation are added.
//!
//! Nothing here imports `routing`, which finds a request's resource and keeps the list of routes.
//!
//! | Module | Job |
//! |---|---|
//! | `mcp_rules` | Adds the rules that one MCP message matches, from all lists |
//! | `name_rules` | Matches the name of a method, a tool or a prompt |
//! | `uri` | Matches the URI of an MCP resource |
//! | `primitive` | Describes an MCP message as rules see it |
//! | `charges` | Works out which rate limits a request counts against |
//! | `requirements` | Collects the rules that one request matches, and checks them |
//! | `matched_rules` | Lists those rules, each of them once |
//! | `rule` | Says what one rule does |
//! | `requirement` | Checks one set of scopes, claims and other conditions |
//! | `arguments` | Checks the arguments of a call |
//! | `rate_limit` | Counts requests against a limit |
//! | `claim_text` | Fills `{claim:NAME}` in a rule's text |

pub mod arguments;
pub mod charges;
pub mod claim_text;
mod matched_rules;
pub mod mcp_rules;
pub(super) mod name_rules;
mod primitive;
pub mod rate_limit;
pub(super) mod requirement;
pub(super) mod requirements;
pub(super) mod rule;
pub mod uri;
