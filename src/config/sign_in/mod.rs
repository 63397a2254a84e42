//! Reads `sign_in`, and adds its endpoints to each host of its resource.
//
// Each module imports only from those listed after it.

mod hosts;

mod conflicts;

mod keys;

mod clients;

pub use hosts::add_endpoints;
pub use keys::SignInSection;
