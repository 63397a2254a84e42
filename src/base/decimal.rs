//! Compares JSON numbers by their decimal digits, so that no comparison rounds them.

use std::cmp::Ordering;

/// A decimal has the value `0.digits` times ten to the power of `exponent`. Equal numbers have equal fields.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Decimal {
    /// This says how the number compares with zero.
    sign: Ordering,
    exponent: i64,
    /// The digits have no zero at either end, so the number zero has no digits.
    digits: String,
}

impl Decimal {
    /// Reads the text of a valid JSON value. Returns `None` if it is no number, or its exponent exceeds 32 bits.
    pub fn of_json(text: &str) -> Option<Self> {
        let unsigned = text.trim_start_matches('-');
        if !unsigned.starts_with(|first: char| first.is_ascii_digit()) {
            return None;
        }
        let (mantissa, stated_exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let stated_exponent: i32 = stated_exponent.parse().ok()?;
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));

        // The exponent makes up for moving the decimal point to just before the first digit that is not zero.
        let all_digits = [whole, fraction].concat();
        let significant = all_digits.trim_start_matches('0');
        let exponent = i64::from(stated_exponent) + significant.len() as i64 - fraction.len() as i64;

        let digits = significant.trim_end_matches('0');
        if digits.is_empty() {
            return Some(Self { sign: Ordering::Equal, exponent: 0, digits: String::new() });
        }
        let sign = if text.starts_with('-') { Ordering::Less } else { Ordering::Greater };
        Some(Self { sign, exponent, digits: digits.into() })
    }

    pub fn is_at_most(&self, other: &Self) -> bool {
        if self.sign != other.sign {
            return self.sign < other.sign;
        }
        let magnitude = (self.exponent, &self.digits).cmp(&(other.exponent, &other.digits));
        let is_negative = self.sign == Ordering::Less;
        if is_negative { magnitude.is_ge() } else { magnitude.is_le() }
    }
}
