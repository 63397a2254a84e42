//! Finds YAML that is valid, but that would not be read as its author meant it.

use oauth_resource_filter::config::child_place;

use super::comments;
use super::scalar::{self, Dialect};
use super::tree::{MapMember, Node, Scalar};
use crate::finding::{FilePosition, Finding};

/// Returns an error for each pitfall in a config.
pub fn find(tree: &Node, dialect: Dialect) -> Vec<Finding> {
    let mut findings = Vec::new();
    find_comments(tree, &mut findings);
    if matches!(dialect, Dialect::Envoy | Dialect::Kubernetes) {
        find_misreadings(tree, "", dialect, &mut findings);
    }
    findings
}

/// Finds `//` comments in JSON that was pasted into YAML, where they become part of the next key or value.
fn find_comments(node: &Node, findings: &mut Vec<Finding>) {
    for member in node.members() {
        check_for_comment(&member.key, member.position, findings);
    }
    if let Some(value) = node.scalar() {
        check_for_comment(value, node.position, findings);
    }
    for child in node.children() {
        find_comments(child, findings);
    }
}

fn check_for_comment(scalar: &Scalar, position: FilePosition, findings: &mut Vec<Finding>) {
    let is_comment = scalar.plain().is_some_and(|text| text.starts_with("//") && text.contains(' '));
    if is_comment {
        findings.push(Finding::error("", format!("this is a // {}", comments::ADVICE)).at(position));
    }
}

/// Finds what Envoy or kubectl would misread in the node at `place`, and below it.
fn find_misreadings(node: &Node, place: &str, dialect: Dialect, findings: &mut Vec<Finding>) {
    if let Some(message) = misread_value(node, dialect) {
        findings.push(Finding::error(place, message).at(node.position));
    }
    if dialect == Dialect::Envoy
        && let Some(merge_position) = node.members().iter().find_map(|member| member.merged_at)
    {
        let message = "Envoy does not merge `<<`, and would pass it on as a key: use `defaults`, or write the keys out";
        findings.push(Finding::error(place, message).at(merge_position));
    }

    for (index, item) in node.items().iter().enumerate() {
        find_misreadings(item, &format!("{place}[{index}]"), dialect, findings);
    }
    for member in node.members() {
        let member_place = child_place(place, &member.key.text);
        if let Some(message) = misread_key(member, dialect) {
            findings.push(Finding::error(&member_place, message).at(member.position));
        }
        find_misreadings(&member.node, &member_place, dialect, findings);
    }
}

/// Returns a message if the node is an unquoted number that would not keep its digits.
fn misread_value(node: &Node, dialect: Dialect) -> Option<&'static str> {
    let text = node.scalar()?.plain()?;
    if scalar::is_octal_or_hexadecimal(text) {
        return Some("unquoted, this is read as an octal or hexadecimal number: quote it, or write it in decimal");
    }
    if dialect == Dialect::Kubernetes && scalar::is_long_integer(text) {
        return Some("Istio passes numbers as doubles, which would change this one's last digits: quote it");
    }
    None
}

/// Returns a message if kubectl would rename the key to `true` or `false`. That happens to `n` and `y` in a JWK.
fn misread_key(member: &MapMember, dialect: Dialect) -> Option<String> {
    if dialect != Dialect::Kubernetes {
        return None;
    }
    let key = member.key.plain()?;
    let read_as = scalar::boolean(key)?.to_string();
    if read_as == key {
        return None;
    }
    Some(format!("kubectl reads this key as `{read_as}`: quote it"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::yaml::parse_one;

    fn places(text: &str, dialect: Dialect) -> Vec<String> {
        find(&parse_one(text), dialect).into_iter().map(|finding| finding.place).collect()
    }

    #[test]
    fn each_dialect_has_pitfalls_of_its_own() {
        let config = "{merged: {<<: {a: 1}}, ids: [0123, 9007199254740993], jwk: {n: a, true: b}}";
        assert_eq!(places(config, Dialect::Envoy), ["merged", "ids[0]"]);
        assert_eq!(places(config, Dialect::Kubernetes), ["ids[0]", "ids[1]", "jwk.n"]);
        assert!(places(config, Dialect::Yaml).is_empty());
    }

    #[test]
    fn quotes_avoid_a_pitfall() {
        assert!(places("{ids: ['0123', '9007199254740993'], 'n': '// a'}", Dialect::Kubernetes).is_empty());
    }

    #[test]
    fn a_comment_is_found_in_a_key_and_in_a_value_but_a_path_is_not() {
        let tree = parse_one("a: {\n  // note\n  \"b\": [\n    // note\n    1]}\nc: //path");
        let lines: Vec<_> = find(&tree, Dialect::Yaml).iter().map(|finding| finding.position.unwrap().line).collect();
        assert_eq!(lines, [2, 4]);
    }
}
