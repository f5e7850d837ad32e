//! Which code is accepted, and how often it is compiled.

use std::{
    fs::{self, Permissions},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use sha2::{Digest, Sha256};
use tempfile::TempDir;

use super::*;

/// The smallest plugin, for tests that compile it again and again.
const SMALL: &str = "
    plugins: { small: { path: $plugins/api-key.wasm } }
    routes: [{ filters: [small: { keys: { alice: sesame } }] }]";

/// Starts a gateway with this cache, sees it work, and tells whether it compiled the plugin.
async fn compiles(cache: &Path, more: &str) -> bool {
    let setup = Setup::new(&(dedent(SMALL) + more)).env("WITGATE_LOG", "debug");
    let gateway = setup.env("WITGATE_CACHE_DIR", cache.to_str().unwrap()).start().await;
    gateway.get("/").await.assert_status(401);
    match (count(&gateway, " compiled plugin="), count(&gateway, "loaded from the cache")) {
        (1, 0) => true,
        (0, 1) => false,
        _ => panic!("{:#?}", gateway.log()),
    }
}

fn count(gateway: &Gateway, part: &str) -> usize {
    gateway.log().iter().filter(|line| line.contains(part)).count()
}

fn only_entry(cache: &Path) -> PathBuf {
    let entries: Vec<_> = fs::read_dir(cache).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(entries.len(), 1, "{entries:?}");
    entries[0].clone()
}

fn mode(path: &Path) -> u32 {
    path.metadata().unwrap().permissions().mode() & 0o777
}

#[tokio::test]
async fn a_second_start_compiles_nothing_and_only_the_owner_can_touch_the_cache() {
    let folder = TempDir::new().unwrap();
    let cache = folder.path().join("cache");
    assert!(compiles(&cache, "").await);
    assert_eq!((mode(&cache), mode(&only_entry(&cache))), (0o700, 0o600));
    assert!(!compiles(&cache, "").await);
    assert!(compiles(&cache, "runtime: { compile_cache: false }").await);
}

#[tokio::test]
async fn a_damaged_entry_is_not_used_and_is_replaced() {
    let cache = TempDir::new().unwrap();
    assert!(compiles(cache.path(), "").await);
    let entry = only_entry(cache.path());
    let mut flipped = fs::read(&entry).unwrap();
    flipped[8192] ^= 1;
    for damaged in [&flipped[..], &flipped[..10]] {
        fs::write(&entry, damaged).unwrap();
        assert!(compiles(cache.path(), "").await);
    }
    assert!(!compiles(cache.path(), "").await);
}

#[tokio::test]
async fn an_entry_or_folder_that_others_can_write_is_not_used() {
    let cache = TempDir::new().unwrap();
    assert!(compiles(cache.path(), "").await);
    for (path, mode) in [(only_entry(cache.path()), 0o660), (cache.path().to_owned(), 0o770)] {
        fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
        assert!(compiles(cache.path(), "").await);
    }
}

#[tokio::test]
async fn a_thousand_routes_that_share_a_plugin_cost_one_compile() {
    let mut yaml = "runtime: { compile_cache: false, workers: 4 }\nroutes:\n".to_owned();
    for number in 0..1000 {
        let filter = format!("respond: {{ body: 'route {number}' }}");
        yaml += &format!("  - {{ match: {{ path: /{number} }}, filters: [{filter}] }}\n");
    }
    let gateway = Setup::new(&yaml).env("WITGATE_LOG", "debug").start().await;
    for number in [0, 500, 999, 1, 998] {
        assert_eq!(gateway.get(&format!("/{number}")).await.text(), format!("route {number}"));
    }
    assert_eq!(count(&gateway, " compiled plugin="), 1);
}

#[tokio::test]
async fn a_pinned_plugin_must_have_that_digest() {
    let digest = format!("{:x}", Sha256::digest(fs::read(plugins().join("api-key.wasm")).unwrap()));
    let pinned = |pin: &str| SMALL.replace(".wasm", &format!(".wasm, sha256: '{pin}'"));
    for pin in [&digest, &digest.to_uppercase()] {
        check(&pinned(pin)).await.assert_success();
    }
    check(&pinned(&"0".repeat(64))).await.assert_error(&["gateway.yaml:1", "sha256", &digest]);
    check(&pinned("")).await.assert_error(&["gateway.yaml:1", "sha256"]);
}

#[tokio::test]
async fn a_component_that_makes_resources_of_its_own_is_refused() {
    let start = b"\0asm\x0d\0\x01\0";
    let (resource_type, resource_new) = (b"\x07\x04\x01\x3f\x7f\0", b"\x08\x03\x01\x02\0");
    let component = [&start[..], resource_type, resource_new].concat();
    let nested = [&start[..], &[4, component.len() as u8], &component].concat();
    for content in [component, nested] {
        let setup =
            Setup::new("plugins: { own: { path: own.wasm } }\nroutes: [{ filters: [own] }]");
        setup.file("own.wasm", content).check().await.assert_error(&["own.wasm", "resource.new"]);
    }
}
