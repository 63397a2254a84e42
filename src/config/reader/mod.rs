//! Reads the config document into typed values, and records each error with its place.
//!
//! Nothing here knows a feature of the filter. A feature declares its keys with `section!`, and the type of each key's
//! value with `value_type!`.
//
// Each module imports only from those listed after it.

mod common_types;

pub mod section;

mod wrappers;

pub mod value_type;

mod values;

pub mod field;

mod secret_record;

mod problem;

mod suggestion;

pub mod document;

pub use common_types::{
    AbsolutePath, AuthMethodName, ClaimKey, ClaimScalar, Flag, HostName, HttpUrl, IdentifierUrl, NonEmptyScopes,
    PathWithStars, PositiveSeconds, ScopeList, Seconds, Text, WholeNumber, WholeSeconds,
};
pub use field::{ConfigReader, Environment, Field};
pub use problem::{Problem, child_place};
pub use secret_record::{SecretOrigin, SecretPurpose, SecretRecord};
pub(crate) use section::section;
pub use section::{Joined, Section, object_schema};
pub use suggestion::{nearest_name, suggest};
pub(crate) use value_type::value_type;
pub use value_type::{Definitions, ValueType};
pub use values::with_single_last_star;
pub use wrappers::{InRc, Later, ListOf, MapOf, NonEmpty, NullIsEmpty, Nullable};
