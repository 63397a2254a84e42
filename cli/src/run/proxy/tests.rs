//! Tests the parts of starting and updating Envoy that need no Envoy.

use serde_json::{Value, json};

use super::*;
use crate::render::RenderPurpose;
use crate::render::test_support::{bootstrap, render_envoy, simple_config};

#[test]
fn former_clusters_stay_unless_they_are_replaced() {
    let former = bootstrap(&simple_config(), "--upstream http://former --origin https://keys.example.com");
    let edited = bootstrap(&simple_config(), "--upstream http://edited");

    let clusters = with_former_clusters(&edited, &former.clusters).clusters;
    let names: Vec<&str> = clusters.iter().map(|cluster| cluster.name.as_str()).collect();
    assert_eq!(names, ["upstream", "https_auth.example.com_443", "https_keys.example.com_443"]);
    assert_eq!(clusters[0].config, edited.clusters[0].config);
}

#[test]
fn no_edit_changes_what_envoy_reads_only_at_its_start() {
    let startup_settings =
        |config: &Value| render_envoy(config, "", RenderPurpose::Run).unwrap().output.unwrap().startup_settings;
    let mut config = simple_config();
    config["defaults"]["upstream"] = json!({ "url": "http://server" });
    let first = startup_settings(&config);

    config["counters_by_resource"] = json!(true);
    config["defaults"]["upstream"] = json!({ "url": "http://server/another/path" });
    assert_eq!(startup_settings(&config), first);
}

#[test]
fn a_taken_port_is_refused_for_the_listener_and_for_admin() {
    let occupant = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = occupant.local_addr().unwrap();
    let check = |options: &str| {
        refuse_taken_ports(&bootstrap(&simple_config(), &format!("--upstream http://server {options}")))
    };

    assert_eq!(check("--listen 127.0.0.1:0"), Ok(()));
    for options in [format!("--listen {taken}"), format!("--listen 127.0.0.1:0 --admin {taken}")] {
        assert!(check(&options).unwrap_err().starts_with(&format!("cannot listen on {taken}: ")), "{options}");
    }
}
