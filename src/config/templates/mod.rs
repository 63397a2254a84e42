//! Compiles and checks the resources and issuers whose URLs have variables.

pub mod issuer_templates;
pub mod resource_templates;
pub mod variables;
