//! Walks the config document, and keeps track of the place of each value so that an error can name it.

use std::cell::{RefCell, RefMut};

use super::problem::{Problem, ProblemList, child_place};
use super::secret_record::SecretRecord;
use super::suggestion::suggest;
use crate::base::hash::Set;
use crate::base::json::Json;

/// Looks up a variable for `{env: NAME}`.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Holds what is collected while one document is read. Every `Field` of the document refers to it.
pub struct ConfigReader<'a> {
    errors: RefCell<ProblemList>,
    warnings: RefCell<ProblemList>,
    secrets: RefCell<SecretRecord>,
    environment: Environment<'a>,
    /// When this is true, a secret whose variable is not set gets a placeholder instead of an error.
    pub allows_unset_variables: bool,
}

impl<'a> ConfigReader<'a> {
    pub fn new(environment: Environment<'a>) -> Self {
        Self {
            errors: RefCell::new(ProblemList::new("mistakes")),
            warnings: RefCell::new(ProblemList::new("warnings")),
            secrets: RefCell::default(),
            environment,
            allows_unset_variables: false,
        }
    }

    /// Returns the field for a whole document.
    pub fn root(&'a self, value: &'a Json) -> Field<'a> {
        Field { value, place: String::new(), reader: self }
    }

    pub fn take_errors(&self) -> Vec<Problem> {
        self.errors.borrow_mut().take()
    }

    pub fn take_warnings(&self) -> Vec<Problem> {
        self.warnings.borrow_mut().take()
    }

    pub fn take_secrets(&self) -> SecretRecord {
        self.secrets.take()
    }
}

/// Pairs a value of the document with its place.
///
/// A method that reads the value and returns `None` has already recorded the error.
#[derive(Clone)]
pub struct Field<'a> {
    pub value: &'a Json,
    pub place: String,
    reader: &'a ConfigReader<'a>,
}

impl<'a> Field<'a> {
    /// Records an error at this place, which keeps the config from loading.
    pub fn complain(&self, cause: impl Into<String>) {
        self.reader.errors.borrow_mut().add(&self.place, cause.into());
    }

    /// Records a warning at this place. The config still loads.
    pub fn warn(&self, cause: &str) {
        self.reader.warnings.borrow_mut().add(&self.place, cause.into());
    }

    /// Records an error, and returns `None` for the caller to return in turn.
    pub fn refuse<T>(&self, cause: impl Into<String>) -> Option<T> {
        self.complain(cause);
        None
    }

    /// Refuses a value of the wrong JSON type. `expected` completes the words "must be".
    pub fn mistyped<T>(&self, expected: &str) -> Option<T> {
        let actual = match self.value {
            Json::Null => "null (no value)",
            Json::Bool(_) => "true or false (YAML reads off, on, no and yes so, unless quoted)",
            Json::Number(_) => "a number",
            Json::Text(_) => "text",
            Json::List(_) => "a list",
            Json::Object(_) => "an object",
        };
        self.refuse(format!("must be {expected}, but is {actual}"))
    }

    /// Returns whether further errors would be dropped, so that reading on would only cost time.
    fn has_enough_errors(&self) -> bool {
        self.reader.errors.borrow().is_full()
    }

    /// Looks up a variable of the environment.
    pub fn variable(&self, name: &str) -> Option<String> {
        (self.reader.environment)(name)
    }

    pub fn allows_unset_variables(&self) -> bool {
        self.reader.allows_unset_variables
    }

    /// Borrows the reader's record of secrets. The borrow must end before another secret is read.
    pub fn secret_record(&self) -> RefMut<'a, SecretRecord> {
        self.reader.secrets.borrow_mut()
    }

    pub fn is_null(&self) -> bool {
        *self.value == Json::Null
    }

    pub fn is_object(&self) -> bool {
        matches!(self.value, Json::Object(_))
    }

    /// Returns whether this is an object that has the key, even with a null.
    pub fn has(&self, key: &str) -> bool {
        self.value.get(key).is_some()
    }

    /// Returns the member with this key. A missing one is no error.
    pub fn get(&self, key: &str) -> Option<Self> {
        Some(self.child(key, self.value.get(key)?))
    }

    /// Returns the member with this key, or a null in its place. An error can so name a key that is missing or inherited.
    pub fn at(&self, key: &str) -> Self {
        self.child(key, self.value.get(key).unwrap_or(&Json::Null))
    }

    /// Returns the items of the list at this key. There are none if the key is absent or null.
    pub fn items_at(&self, key: &str) -> Vec<Self> {
        match self.get(key) {
            Some(list) if !list.is_null() => list.items().collect(),
            _ => Vec::new(),
        }
    }

    /// Returns a field without a value at any place of the document, for an error about what was compiled from there.
    pub fn elsewhere(&self, place: String) -> Self {
        Self { value: &Json::Null, place, reader: self.reader }
    }

    /// Returns a field with another value at the same place, so that a key or a default can be read like any value.
    pub fn with_value<'b>(&self, value: &'b Json) -> Field<'b>
    where
        'a: 'b,
    {
        Field { value, place: self.place.clone(), reader: self.reader }
    }

    fn child(&self, key: &str, value: &'a Json) -> Self {
        let place = match (value, key.find([':', ' '])) {
            // YAML reads `{secret:abc}` as one key without a value. Only its start is shown, since the rest may be secret.
            (Json::Null, Some(index)) => {
                child_place(&self.place, &format!("{}…", key.get(..=index).unwrap_or_default()))
            }
            _ => child_place(&self.place, key),
        };
        Self { value, place, reader: self.reader }
    }

    /// Reads an object with any keys, and returns each key with its value.
    pub fn entries(&self) -> Option<Vec<(&'a str, Self)>> {
        let Json::Object(members) = self.value else {
            return self.mistyped("an object");
        };
        Some(members.iter().map(|(key, value)| (key.as_str(), self.child(key, value))).collect())
    }

    /// Reads an object with fixed keys. It records an error for each unknown key, and still returns the object.
    pub fn object(&self, known_keys: &[&str]) -> Option<&Self> {
        let Json::Object(members) = self.value else {
            return self.mistyped("an object");
        };
        for (key, value) in members {
            if !known_keys.contains(&key.as_str()) && !self.has_enough_errors() {
                self.child(key, value).complain(format!("unknown key; {}", suggest(key, known_keys)));
            }
        }
        Some(self)
    }

    /// Reads a list. Any other value but null counts as a list of one.
    pub fn list(&self) -> Option<impl Iterator<Item = Self>> {
        if self.is_null() {
            return self.mistyped("a list");
        }
        Some(self.items())
    }

    /// Returns the items of a list, or the value itself if it is not one. It ends early once there are enough errors.
    pub fn items(&self) -> impl Iterator<Item = Self> {
        let is_list = matches!(self.value, Json::List(_));
        let values = self.value.one_or_many().iter().take_while(|_| !self.has_enough_errors());
        values.enumerate().map(move |(index, value)| {
            let place = if is_list { format!("{}[{index}]", self.place) } else { self.place.clone() };
            Self { value, place, reader: self.reader }
        })
    }

    /// Refuses an empty list.
    pub fn non_empty(&self) -> Option<&Self> {
        if self.value.one_or_many().is_empty() {
            return self.refuse("must not be empty");
        }
        Some(self)
    }

    /// Reads each item of a list. An item with an error is left out, so that the errors of later items are found too.
    pub fn read_items<T>(&self, read: impl Fn(&Self) -> Option<T>) -> Option<Vec<T>> {
        Some(self.list()?.filter_map(|item| read(&item)).collect())
    }

    /// Records an error for each key that an object has twice, at any depth.
    pub fn refuse_repeated_keys(&self) {
        let is_nested = |value: &Json| matches!(value, Json::Object(_) | Json::List(_));
        match self.value {
            Json::Object(members) => {
                let mut seen = Set::default();
                for (key, value) in members {
                    if !seen.insert(key.as_str()) {
                        self.child(key, value).complain("this key is repeated");
                    }
                    if is_nested(value) {
                        self.child(key, value).refuse_repeated_keys();
                    }
                }
            }
            Json::List(items) if items.iter().any(is_nested) => {
                for item in self.items() {
                    item.refuse_repeated_keys();
                }
            }
            _ => {}
        }
    }
}
