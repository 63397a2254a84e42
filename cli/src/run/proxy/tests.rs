//! Tests the parts of starting and updating Envoy that need no Envoy.

use serde_json::json;

use super::*;
use crate::render::test_support::{bootstrap, simple_config};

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
fn only_a_startup_setting_takes_a_restart() {
    let mut config = simple_config();
    let first = bootstrap(&config, "--upstream http://server");

    config["defaults"]["scopes"] = json!(["read"]);
    assert!(changed_startup_settings(&first, &bootstrap(&config, "--upstream http://server")).is_empty());

    config["counters_by_resource"] = json!(true);
    let edited = bootstrap(&config, "--upstream http://server");
    assert_eq!(changed_startup_settings(&first, &edited), BTreeSet::from(["stats_config".into()]));
    assert_eq!(changed_startup_settings(&edited, &first), BTreeSet::from(["stats_config".into()]));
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
