//! Recognizes an argument's name that was meant as a pattern, a list or a path, but names only one key.

use super::syntax::SEVERAL;
use crate::policy::rules::arguments::EVERY_ITEM;

/// Returns what to tell the author of such a name, or `None` if the name is fine.
pub fn advice_for_argument_name(name: &str) -> Option<String> {
    let is_pointer = name.starts_with('/');
    let has_stray_star = name.split('/').enumerate().any(|(position, step)| {
        let is_every_item = is_pointer && position > 1 && step == EVERY_ITEM;
        step.contains('*') && !is_every_item
    });
    if has_stray_star && (is_pointer || !name.contains(['.', '[', '/'])) {
        let advice = "is no pattern: name each argument. \"*\" by itself stands for the others, and /files/*/path for \
            each item of a list";
        return Some(advice.into());
    }
    if is_pointer || !name.contains(['.', '[', '/', ',', '|']) {
        return None;
    }

    // A JSON pointer of one step is the way to name a key that really has such a character.
    let escape = format!("For one key with this very name, write /{}", name.replace('~', "~0").replace('/', "~1"));
    if name.contains([',', '|']) {
        return Some(format!("{SEVERAL}. {escape}"));
    }

    let with_stars = name.replace("[]", "[*]");
    let steps = with_stars.trim_start_matches('$').split(['.', '[', ']', '/']).filter(|step| !step.is_empty());

    // A pointer starts inside `params.arguments`, so those steps are dropped.
    let mut pointer = String::new();
    for step in steps.skip_while(|step| matches!(*step, "params" | "arguments")) {
        pointer.push('/');
        pointer.push_str(if step.parse::<usize>().is_ok() { EVERY_ITEM } else { step });
    }
    Some(format!("names one key, and nothing inside another. For a nested argument write {pointer}. {escape}"))
}
