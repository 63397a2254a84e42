//! Decides what an unquoted scalar means, which depends on the program that reads the file.

use oauth_resource_filter::base::json::Json;

/// The rules by which a program gives unquoted scalars their types.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Dialect {
    Json,
    /// The file is a config on its own, which reaches a proxy through `render`.
    Yaml,
    /// Envoy reads the file with yaml-cpp, and then keeps only 32-bit integers as numbers.
    Envoy,
    /// kubectl reads the file with go-yaml, which gives types to keys as well.
    Kubernetes,
}

/// From this value up, a double no longer holds every integer.
const EXACT_INTEGER_LIMIT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// Returns the value that an unquoted scalar has in the dialect.
pub fn resolve(text: &str, dialect: Dialect) -> Json {
    if is_null(text) {
        return Json::Null;
    }
    if let Some(value) = boolean(text) {
        return Json::Bool(value);
    }

    let may_be_number = match dialect {
        Dialect::Envoy => text.parse::<i32>().is_ok(),
        Dialect::Yaml => !is_long_integer(text),
        Dialect::Json | Dialect::Kubernetes => true,
    };
    if may_be_number && let Some(number) = json_number(text) {
        return number;
    }
    Json::from(text)
}

pub fn is_null(text: &str) -> bool {
    matches!(text, "" | "~" | "null" | "Null" | "NULL")
}

/// Reads a boolean of YAML 1.1. Envoy and kubectl both do, so a config keeps its meaning when pasted into either.
pub fn boolean(text: &str) -> Option<bool> {
    match text {
        "true" | "True" | "TRUE" | "yes" | "Yes" | "YES" | "y" | "Y" | "on" | "On" | "ON" => Some(true),
        "false" | "False" | "FALSE" | "no" | "No" | "NO" | "n" | "N" | "off" | "Off" | "OFF" => Some(false),
        _ => None,
    }
}

/// Reads a number that is spelt as JSON would spell it.
fn json_number(text: &str) -> Option<Json> {
    let starts_like_number = text.starts_with(|first: char| first == '-' || first.is_ascii_digit());
    if !starts_like_number {
        return None;
    }
    Json::parse(text.as_bytes()).ok()
}

/// Tells whether the text is an integer so large that a double may change its last digits.
pub fn is_long_integer(text: &str) -> bool {
    let is_integer = text.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit());
    is_integer && text.parse::<f64>().is_ok_and(|value| value.abs() >= EXACT_INTEGER_LIMIT)
}

/// Tells whether Envoy and kubectl read the text as a number in another base. To them, `0123` is 83.
pub fn is_octal_or_hexadecimal(text: &str) -> bool {
    let unsigned = text.trim_start_matches(['-', '+']);
    let is_hexadecimal = unsigned.strip_prefix("0x").is_some_and(|digits| is_number_in_base(digits, 16));
    let is_octal = unsigned.strip_prefix('0').is_some_and(|digits| is_number_in_base(digits, 8));
    is_hexadecimal || is_octal
}

fn is_number_in_base(digits: &str, base: u32) -> bool {
    !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(base))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_dialect_decides_which_numbers_stay_text() {
        for (text, dialect, expected) in [
            ("2147483647", Dialect::Envoy, "2147483647"),
            ("2147483648", Dialect::Envoy, r#""2147483648""#),
            ("1.5", Dialect::Envoy, r#""1.5""#),
            ("-1.5", Dialect::Yaml, "-1.5"),
            ("9007199254740991", Dialect::Yaml, "9007199254740991"),
            ("9007199254740992", Dialect::Yaml, r#""9007199254740992""#),
            ("9007199254740992", Dialect::Kubernetes, "9007199254740992"),
            ("9007199254740992", Dialect::Json, "9007199254740992"),
            ("0123", Dialect::Yaml, r#""0123""#),
        ] {
            assert_eq!(resolve(text, dialect).to_string(), expected, "{text} in {dialect:?}");
        }
    }

    #[test]
    fn booleans_and_nulls_are_those_of_yaml_1_1() {
        assert_eq!(resolve("on", Dialect::Yaml), Json::Bool(true));
        assert_eq!(resolve("N", Dialect::Yaml), Json::Bool(false));
        assert_eq!(resolve("~", Dialect::Yaml), Json::Null);
        assert_eq!(resolve("yEs", Dialect::Yaml), Json::from("yEs"));
    }

    #[test]
    fn only_digits_of_the_base_make_an_octal_or_hexadecimal_number() {
        for text in ["0123", "-07", "+0x1F"] {
            assert!(is_octal_or_hexadecimal(text), "{text}");
        }
        for text in ["0", "089", "0.5", "0x", "0xg", "123"] {
            assert!(!is_octal_or_hexadecimal(text), "{text}");
        }
    }
}
