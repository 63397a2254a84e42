//! Compiles and checks templates: the resources and issuers whose URLs have a `{variable}`.
//
// Each module imports only from those listed after it.

pub mod resource_templates;

pub mod issuer_templates;

pub mod braces;

pub mod variables;
