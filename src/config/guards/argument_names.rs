//! Recognizes an argument's name that was meant as a pattern, a list or a path, but names only one key.

use super::syntax::SEVERAL;

/// Returns what to tell the author of such a name, or `None` if the name is fine.
pub fn advice_for_argument_name(name: &str) -> Option<String> {
    if name.contains('*') {
        return Some("is no pattern: name each argument. Only \"*\" by itself stands for the others".into());
    }
    let is_pointer = name.starts_with('/');
    if is_pointer || !name.contains(['.', '[', '/', ',', '|']) {
        return None;
    }

    // A JSON pointer of one step is the way to name a key that really has such a character.
    let escape = format!("For one key with this very name, write /{}", name.replace('~', "~0").replace('/', "~1"));
    if name.contains([',', '|']) {
        return Some(format!("{SEVERAL}. {escape}"));
    }

    let steps: Vec<&str> =
        name.trim_start_matches('$').split(['.', '[', ']', '/']).filter(|step| !step.is_empty()).collect();
    if name.contains("[]") || steps.iter().any(|step| step.parse::<usize>().is_ok()) {
        return Some(format!("names an item of a list, which conditions cannot reach. Name the list itself. {escape}"));
    }

    // A pointer starts inside `params.arguments`, so those steps are dropped.
    let mut pointer = String::new();
    for step in steps.into_iter().skip_while(|step| matches!(*step, "params" | "arguments")) {
        pointer.push('/');
        pointer.push_str(step);
    }
    Some(format!("names one key, and nothing inside another. For a nested argument write {pointer}. {escape}"))
}
