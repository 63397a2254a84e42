//! YAML that a host reads in a way that its author hardly meant.

use oauth_resource_filter::config::child_place;

use super::comments;
use super::scalar::{self, Dialect};
use super::tree::{Member, Node, Scalar};
use crate::finding::Finding;

pub fn find(tree: &Node, dialect: Dialect) -> Vec<Finding> {
    let mut findings = Vec::new();
    find_comments(tree, &mut findings);
    if matches!(dialect, Dialect::Envoy | Dialect::Kubernetes) {
        visit(tree, "", dialect, &mut findings);
    }
    findings
}

/// Where JSON is pasted into YAML, a comment line runs on into the next key or value.
fn find_comments(node: &Node, findings: &mut Vec<Finding>) {
    let keys = node.members().iter().map(|member| (&member.key, member.position));
    for (text, position) in keys.chain(node.scalar().map(|value| (value, node.position))) {
        if text.plain().is_some_and(|text| text.starts_with("//") && text.contains(' ')) {
            findings.push(Finding::error("", format!("this is a // {}", comments::ADVICE)).at(position));
        }
    }
    node.children().for_each(|child| find_comments(child, findings));
}

fn visit(node: &Node, place: &str, dialect: Dialect, findings: &mut Vec<Finding>) {
    if let Some(message) = node.scalar().and_then(Scalar::plain).and_then(|text| of_value(text, dialect)) {
        findings.push(Finding::error(place, message).at(node.position));
    }
    if let Some(at) = node.members().iter().find_map(|member| member.merged_at).filter(|_| dialect == Dialect::Envoy) {
        let message = "Envoy does not merge `<<`, and would pass it on as a key: use `defaults`, or write the keys out";
        findings.push(Finding::error(place, message).at(at));
    }
    for (index, item) in node.items().iter().enumerate() {
        visit(item, &format!("{place}[{index}]"), dialect, findings);
    }
    for Member { key, position, node, .. } in node.members() {
        let place = child_place(place, &key.text);
        // The members `n` and `y` of a JWK are the usual victims.
        let flag = key.plain().and_then(scalar::flag).filter(|flag| flag.to_string() != key.text);
        if let Some(flag) = flag.filter(|_| dialect == Dialect::Kubernetes) {
            findings
                .push(Finding::error(&place, format!("kubectl reads this key as `{flag}`: quote it")).at(*position));
        }
        visit(node, &place, dialect, findings);
    }
}

fn of_value(text: &str, dialect: Dialect) -> Option<&'static str> {
    if scalar::is_in_another_base(text) {
        return Some("unquoted, this is read as an octal or hexadecimal number: quote it, or write it in decimal");
    }
    (dialect == Dialect::Kubernetes && scalar::is_long_integer(text))
        .then_some("Istio passes numbers as doubles, which would change this one's last digits: quote it")
}
