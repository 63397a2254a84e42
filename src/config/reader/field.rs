//! Walks the document, and notes each mistake with its place. Messages quote keys, never values, which may be secret.

use std::cell::{RefCell, RefMut};
use std::fmt;

use super::secret_record::SecretRecord;
use crate::base::hash::Set;
use crate::base::json::Json;

const MOST_LISTED: usize = 100;

/// Looks up a variable for `{env: NAME}`.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

#[derive(Debug, Clone, PartialEq)]
pub struct Problem {
    /// Such as `resources[2].scopes`; empty for the document as a whole.
    pub place: String,
    pub cause: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let separator = if self.place.is_empty() { "" } else { ": " };
        write!(formatter, "{}{separator}{}", self.place, self.cause)
    }
}

/// The place of a key in the object at `parent`.
pub fn child_place(parent: &str, key: &str) -> String {
    let is_plain = !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    match (is_plain, parent.is_empty()) {
        (true, true) => key.to_owned(),
        (true, false) => [parent, ".", key].concat(),
        (false, _) => format!("{parent}[{}]", Json::from(key)),
    }
}

pub struct Reader<'a> {
    problems: RefCell<Vec<Problem>>,
    warnings: RefCell<Vec<Problem>>,
    environment: Environment<'a>,
    pub allows_unset_variables: bool,
    pub secrets: RefCell<SecretRecord>,
}

impl<'a> Reader<'a> {
    pub fn new(environment: Environment<'a>) -> Self {
        Self {
            problems: RefCell::default(),
            warnings: RefCell::default(),
            environment,
            allows_unset_variables: false,
            secrets: RefCell::default(),
        }
    }

    pub fn root(&'a self, value: &'a Json) -> Field<'a> {
        Field { value, place: String::new(), reader: self }
    }

    pub fn take_warnings(&self) -> Vec<Problem> {
        self.warnings.take()
    }

    pub fn finish<T>(&self, built: Option<T>) -> Result<T, Vec<Problem>> {
        let problems = self.problems.take();
        built.filter(|_| problems.is_empty()).ok_or(problems)
    }
}

/// A method that returns `None` has noted why.
#[derive(Clone)]
pub struct Field<'a> {
    pub value: &'a Json,
    pub place: String,
    reader: &'a Reader<'a>,
}

impl<'a> Field<'a> {
    pub fn complain(&self, cause: impl Into<String>) {
        self.add_to(&self.reader.problems, "mistakes", cause.into());
    }

    pub fn warn(&self, cause: &str) {
        self.add_to(&self.reader.warnings, "warnings", cause.into());
    }

    fn add_to(&self, list: &RefCell<Vec<Problem>>, noun: &str, cause: String) {
        let mut list = list.borrow_mut();
        match list.len() {
            // What stands under `defaults` is looked at for each resource.
            _ if list.iter().any(|told| told.place == self.place && told.cause == cause) => {}
            ..MOST_LISTED => list.push(Problem { place: self.place.clone(), cause }),
            MOST_LISTED => {
                list.push(Problem {
                    place: String::new(),
                    cause: format!("there are more {noun} than these {MOST_LISTED}"),
                });
            }
            _ => {}
        }
    }

    /// Nothing more would be told, so reading on is only a cost.
    fn has_enough_mistakes(&self) -> bool {
        self.reader.problems.borrow().len() > MOST_LISTED
    }

    pub fn refuse<T>(&self, cause: impl Into<String>) -> Option<T> {
        self.complain(cause);
        None
    }

    pub fn mistyped<T>(&self, wanted: &str) -> Option<T> {
        let found = match self.value {
            Json::Null => "null (no value)",
            Json::Bool(_) => "true or false (YAML reads off, on, no and yes so, unless quoted)",
            Json::Number(_) => "a number",
            Json::Text(_) => "text",
            Json::List(_) => "a list",
            Json::Object(_) => "an object",
        };
        self.refuse(format!("must be {wanted}, but is {found}"))
    }

    pub fn get(&self, key: &str) -> Option<Self> {
        Some(self.child(key, self.value.get(key)?))
    }

    /// None if the key is absent or null.
    pub fn items_at(&self, key: &str) -> Vec<Self> {
        self.get(key)
            .filter(|list| *list.value != Json::Null)
            .and_then(|list| list.list())
            .into_iter()
            .flatten()
            .collect()
    }

    /// The place of a key that may be inherited or missing.
    pub fn at(&self, key: &str) -> Self {
        self.child(key, self.value.get(key).unwrap_or(&Json::Null))
    }

    /// Another place in the document, to note something about what has been read from there.
    pub fn elsewhere(&self, place: String) -> Self {
        Self { value: &Json::Null, place, reader: self.reader }
    }

    pub fn variable(&self, name: &str) -> Option<String> {
        (self.reader.environment)(name)
    }

    pub fn allows_unset_variables(&self) -> bool {
        self.reader.allows_unset_variables
    }

    pub fn secret_record(&self) -> RefMut<'a, SecretRecord> {
        self.reader.secrets.borrow_mut()
    }

    fn child(&self, key: &str, value: &'a Json) -> Self {
        Self { value, place: child_place(&self.place, key), reader: self.reader }
    }

    /// A key as a value of its own, to be checked like one.
    pub fn with_value<'b>(&self, value: &'b Json) -> Field<'b>
    where
        'a: 'b,
    {
        Field { value, place: self.place.clone(), reader: self.reader }
    }

    pub fn entries(&self) -> Option<Vec<(&'a str, Self)>> {
        let members = self.value.members().or_else(|| self.mistyped("an object"))?;
        Some(members.iter().map(|(key, value)| (key.as_str(), self.child(key, value))).collect())
    }

    /// Anything else but null counts as a list of one.
    pub fn list(&self) -> Option<impl Iterator<Item = Self> + use<'a>> {
        let (list, items) = (self.clone(), Some(self.value).filter(|value| **value != Json::Null));
        let items = items.or_else(|| self.mistyped("a list"))?.one_or_many();
        Some(items.iter().enumerate().map_while(move |(index, value)| {
            let place =
                if list.value.items().is_some() { format!("{}[{index}]", list.place) } else { list.place.clone() };
            (!list.has_enough_mistakes()).then_some(Self { value, place, reader: list.reader })
        }))
    }

    pub fn non_empty(&self) -> Option<&Self> {
        if self.value.one_or_many().is_empty() { self.refuse("must not be empty") } else { Some(self) }
    }

    /// Reads on past a bad item, to note them all.
    pub fn each<T>(&self, read: impl Fn(&Self) -> Option<T>) -> Option<Vec<T>> {
        Some(self.list()?.filter_map(|item| read(&item)).collect())
    }

    pub fn each_of_some<T>(&self, read: impl Fn(&Self) -> Option<T>) -> Option<Vec<T>> {
        self.non_empty()?.each(read)
    }

    pub fn object(&self, known: &[&str]) -> Option<&Self> {
        for (key, value) in self.value.members().or_else(|| self.mistyped("an object"))? {
            if !known.contains(&key.as_str()) && !self.has_enough_mistakes() {
                self.child(key, value).complain(format!("unknown key; {}", suggest(key, known)));
            }
        }
        Some(self)
    }

    pub fn refuse_repeated_keys(&self) {
        let is_nested = |value: &Json| matches!(value, Json::Object(_) | Json::List(_));
        let mut seen = Set::default();
        for (key, value) in self.value.members().unwrap_or_default() {
            if !seen.insert(key.as_str()) {
                self.child(key, value).complain("this key is repeated");
            }
            if is_nested(value) {
                self.child(key, value).refuse_repeated_keys();
            }
        }
        if self.value.items().is_some_and(|items| items.iter().any(is_nested)) {
            self.list().into_iter().flatten().for_each(|item| item.refuse_repeated_keys());
        }
    }
}

pub fn suggest(written: &str, known: &[&str]) -> String {
    let lower: String = written.chars().take(64).map(|character| character.to_ascii_lowercase()).collect();
    let distance = |name: &&&str| strsim::osa_distance(&lower, &name.to_ascii_lowercase());
    match known.iter().min_by_key(distance).filter(|name| distance(name) <= lower.len().max(name.len()) / 2) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None => format!("expected one of {}", known.join(", ")),
    }
}
