use witgate_sdk::testing::{Exchange, Harness};

use super::IpFilter;

#[track_caller]
fn assert_verdicts(settings: &str, admitted: &[&str], refused: &[&str]) {
    let filter = Harness::<IpFilter>::new(settings).unwrap();
    for (addresses, status) in [(admitted, 200), (refused, 403)] {
        for address in addresses {
            let outcome = filter.run(Exchange::get("/").client_address(address.parse().ok()));
            assert_eq!(outcome.status(), status, "{address}");
        }
    }
}

#[test]
fn deny_wins_over_allow() {
    assert_verdicts(
        r#"{"allow": ["10.0.0.0/8", "2001:db8::/32", "192.0.2.1"], "deny": "10.1.0.0/16"}"#,
        &["10.0.0.0", "10.2.0.0", "10.255.255.255", "2001:db8::1", "192.0.2.1"],
        &["9.255.255.255", "10.1.2.3", "11.0.0.0", "2001:db9::", "192.0.2.2"],
    );
}

#[test]
fn nested_networks_hide_no_part_of_the_outer_one() {
    assert_verdicts(
        r#"{"deny": ["10.5.0.0/16", "10.0.0.0/24", "10.9.9.9/8", "10.7.0.1"]}"#,
        &["11.0.0.1", "::1"],
        &["10.0.1.0", "10.6.0.0", "10.200.0.0"],
    );
}

#[test]
fn a_mapped_address_is_its_ipv4_form_and_families_stay_apart() {
    let denied = ["10.0.0.1", "::ffff:10.0.0.1"];
    assert_verdicts(r#"{"deny": "::ffff:10.0.0.0/104"}"#, &["11.0.0.1"], &denied);
    assert_verdicts(r#"{"allow": "::/0"}"#, &["::1"], &denied);
    assert_verdicts(r#"{"allow": "0.0.0.0/0"}"#, &denied, &["::1"]);
}

#[test]
fn a_client_without_an_address_is_refused() {
    assert_verdicts(r#"{"deny": "10.0.0.1"}"#, &[], &["a Unix socket"]);
}

#[test]
fn bad_settings_are_located() {
    for (settings, start) in [
        ("{}", "give `allow`, `deny` or both"),
        (r#"{"deny": []}"#, "give `allow`, `deny` or both"),
        (r#"{"allow": [], "deny": "::1"}"#, "allow: must not be empty"),
        (r#"{"allow": ["::1", "10.0.0.0/33"]}"#, "allow[1]: expected an address"),
        (r#"{"deny": "example.com"}"#, "deny: expected an address"),
    ] {
        let error = Harness::<IpFilter>::new(settings).err().unwrap().to_string();
        assert!(error.starts_with(start), "{error}");
    }
}
