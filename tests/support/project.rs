//! A filter author's project, in a folder of its own outside the checkout.

use std::{
    fs,
    path::{Path, PathBuf},
    time::Duration,
};

use tempfile::TempDir;
use tokio::sync::Mutex;

use super::{Backend, DeadPort, Gateway, Outcome, Setup, finish_within, get, witgate};

const BUILD_PATIENCE: Duration = Duration::from_secs(900);

/// A toolchain takes every core, so they run one at a time.
static BUILDING: Mutex<()> = Mutex::const_new(());

pub struct Project {
    /// Named `tenant`, which is then the plugin's name.
    pub path: PathBuf,
    env: Vec<(String, String)>,
    _parent: TempDir,
}

/// A path in the repository.
pub fn checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

impl Project {
    /// Its folder does not exist yet.
    pub fn empty() -> Self {
        let parent = TempDir::new().unwrap();
        Self { path: parent.path().join("tenant"), env: Vec::new(), _parent: parent }
    }

    /// `witgate plugin new`.
    pub async fn new(language: &str) -> Self {
        let project = Self::empty();
        project.plugin("new", &["--lang", language]).await.assert_success();
        project
    }

    /// The files of a folder in the repository, but for those that Git ignores.
    pub fn copy(folder: &str) -> Self {
        let project = Self::empty();
        let listed = std::process::Command::new("git")
            .args(["ls-files", "--cached", "--others", "--exclude-standard"])
            .current_dir(checkout(folder))
            .output();
        for name in String::from_utf8(listed.unwrap().stdout).unwrap().lines() {
            project.write(name, fs::read(checkout(folder).join(name)).unwrap());
        }
        project
    }

    pub fn env(mut self, name: &str, value: &str) -> Self {
        self.env.push((name.into(), value.into()));
        self
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// `witgate plugin SUBCOMMAND FOLDER ARGUMENTS`, or with the built file for `inspect`.
    pub async fn plugin(&self, subcommand: &str, arguments: &[&str]) -> Outcome {
        let subject =
            if subcommand == "inspect" { self.path.join("plugin.wasm") } else { self.path.clone() };
        let mut command = witgate();
        command
            .args(["plugin", subcommand])
            .arg(subject)
            .args(arguments)
            .envs(self.env.iter().cloned());
        let _turn = if subcommand == "build" { Some(BUILDING.lock().await) } else { None };
        finish_within(&mut command, BUILD_PATIENCE).await
    }

    /// Runs the project's own gateway.yaml, on a free port.
    pub async fn serve(&self) -> Gateway {
        let yaml =
            fs::read_to_string(self.path.join("gateway.yaml")).unwrap().replace(":8080", ":0");
        Setup::new(&yaml)
            .file("plugin.wasm", fs::read(self.path.join("plugin.wasm")).unwrap())
            .start()
            .await
    }

    /// Takes a new project through build, test, inspect and run, as its README says.
    pub async fn assert_starter_works(&self) {
        self.plugin("build", &[]).await.assert_success();
        assert!(self.plugin("test", &[]).await.assert_success().ends_with("3 passed, 0 failed\n"));
        let inspected = self.plugin("inspect", &["--settings", "{header: x}"]).await;
        assert!(inspected.assert_success().contains("hooks:     pre, post\n"), "{inspected:#?}");

        let gateway = self.serve().await;
        gateway.get("/").await.assert_status(401);
        let reply = gateway.send(get("/").header("x-tenant", "acme")).await;
        reply.assert_status(200);
        assert_eq!(reply.headers.one("x-served-for"), "acme");
        assert!(
            !gateway.log().iter().any(|line| line.contains("compiling")),
            "the cache was not used"
        );
    }

    /// With these settings, the built plugin logs the events of the upstream `dead`, and names
    /// the server that answered in `x-server`.
    pub async fn assert_watches(&self, settings: &str) {
        let yaml = "
            upstreams: { dead: { servers: $dead, pool: { min_connections: 1 } } }
            plugins: { own: { path: $wasm, allow_upstreams: dead, cpu_time: 20s } }
            routes: [{ to: $backend, filters: [own: { $settings }] }]";
        let (backend, dead) = (Backend::echo().await, DeadPort::refusing());
        let setup = Setup::new(yaml).set("backend", &backend).set("dead", &dead);
        let setup = setup.set("wasm", self.path.join("plugin.wasm").display());
        let gateway = setup.set("settings", settings).start().await;
        gateway.logged(&[&format!("heard connect|dead|{dead}||")]).await;
        gateway.logged(&[&format!("heard connect_failed|dead|{dead}|"), "refused"]).await;
        assert_eq!(gateway.get("/").await.headers.one("x-server"), backend.to_string());
        assert!(!gateway.log().iter().any(|line| line.contains("filter failed")));
    }

    /// With these settings, the built plugin makes every declaration, and warns of `$setting` with
    /// the route's captures and the length of an upstream's identity.
    pub async fn assert_declares(&self, settings: &str, setting: &str) {
        let yaml = "
            upstreams: { dead: { servers: 'http://127.0.0.1:1' } }
            plugins: { own: { path: $wasm, allow_upstreams: dead, cpu_time: 20s, on_failure: skip } }
            routes:
              - match: { path: '/{a}/{b}' }
                to: dead
                filters: [own: { $settings }, rate-limit: { requests: 1, per: 1s, key: { attribute: mien } }]";
        let setup = Setup::new(yaml).set("wasm", self.path.join("plugin.wasm").display());
        setup.set("settings", settings).arguments(&["--strict"]).check().await.assert_error(&[
            &format!("own.{setting}: sees a,b and 64"),
            &format!("own.{setting}: no earlier filter of the route"),
            "plugins.own.on_failure",
            "did you mean `mine`?",
        ]);
    }

    /// Builds the example that every language has, and runs their shared cases.
    pub async fn assert_example_works(&self) {
        self.plugin("build", &[]).await.assert_success();
        let cases = checkout("plugins/examples/cases.yaml");
        let tested = self.plugin("test", &["--cases", cases.to_str().unwrap()]).await;
        assert!(tested.assert_success().ends_with("10 passed, 0 failed\n"));
    }
}
