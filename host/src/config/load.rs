//! Builds one `Config` from a file and those it includes.

use std::{collections::HashSet, path::Path};

use indexmap::IndexMap;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::{
    Bind, Config, Destination, Error, Errors, Origin, Plugin, Route, ServerUrl,
    budget::{Budget, Extent, UPSTREAM_SIZE},
    check, de, did_you_mean,
    files::Files,
    include,
    place::{place_filters, place_listener, place_upstream, place_url},
    secrets::Env,
    tree::Node,
    yaml,
};

/// What an included file may hold.
pub(super) const INCLUDABLE: [&str; 3] = ["routes", "upstreams", "plugins"];

/// Reads and checks the configuration in the file at `path`.
pub fn load(path: &Path) -> Result<Config, Errors> {
    load_with(path, &|name| std::env::var_os(name))
}

/// The same for a configuration that is in no file. Errors call it `name`.
pub fn load_text(name: &str, text: &str) -> Result<Config, Errors> {
    let (path, files) = (Path::new(name), Files::new(&|name| std::env::var_os(name)));
    assemble(path, files.parse(path, Ok(text.to_owned()))?, &files)
}

/// Reads any other file by the same rules, and with the same errors.
pub fn read<T: DeserializeOwned>(path: &Path) -> Result<(T, Origin), Errors> {
    let file = Files::new(&|name| std::env::var_os(name)).open(path)?;
    Ok((de::read(file.node().unwrap_or(&Node::Null), &file)?, file))
}

/// Whether a text is YAML within the limits of a config.
pub fn check_yaml(text: &str) -> Result<(), String> {
    yaml::parse(text, &Budget::default()).map(drop).map_err(|error| error.explain(text))
}

pub(super) fn load_with(path: &Path, env: Env) -> Result<Config, Errors> {
    let files = Files::new(env);
    assemble(path, files.open(path)?, &files)
}

fn assemble(path: &Path, main: Origin, files: &Files) -> Result<Config, Errors> {
    let mut loader = Loader::new(&files.budget);
    loader.main_file(&main);
    loader.includes(path, &main, files);

    let Loader { mut config, mut errors, .. } = loader;
    config.observe.fill_from(files.env, &main.key("observe"));
    // An item that failed to load would make every mention of it look dangling.
    if errors.is_empty() {
        errors = check::all(&config, &main);
    }
    config.files = files.secrets.files.read().keys().cloned().chain([path.to_owned()]).collect();
    config.origin = main;
    config.routes.sort_by_key(|route| route.order);
    if errors.is_empty() { Ok(config) } else { Err(Errors(errors)) }
}

/// Reads item by item, so that one mistake does not hide the next.
struct Loader<'a> {
    config: Config,
    upstream_defaults: Node,
    /// Those in `to`, each of which becomes an upstream.
    urls: HashSet<ServerUrl>,
    budget: &'a Budget,
    errors: Vec<Error>,
}

impl<'a> Loader<'a> {
    fn new(budget: &'a Budget) -> Self {
        let (config, upstream_defaults, urls, errors) = Default::default();
        Self { config, upstream_defaults, urls, budget, errors }
    }

    /// Counts what the item at `origin` inherits.
    fn spend(&mut self, extent: Extent, origin: &Origin) {
        if !self.budget.is_spent() {
            self.keep(self.budget.spend(extent).map_err(|why| origin.error(why)));
        }
    }

    fn count_url(&mut self, url: &ServerUrl, origin: &Origin) {
        if !self.budget.is_spent() && self.urls.insert(url.clone()) {
            self.keep(self.budget.spend_loaded(UPSTREAM_SIZE).map_err(|why| origin.error(why)));
            self.spend(self.upstream_defaults.extent(), origin);
        }
    }

    fn keep<T>(&mut self, result: Result<T, Error>) -> Option<T> {
        result.map_err(|error| self.errors.push(error)).ok()
    }

    fn read<T: DeserializeOwned>(&mut self, origin: &Origin) -> Option<T> {
        self.keep(de::read(origin.node()?, origin))
    }

    /// The entries of the map at `origin`.
    fn entries(&mut self, origin: &Origin) -> Vec<(String, Origin)> {
        let names: IndexMap<String, IgnoredAny> = self.read(origin).unwrap_or_default();
        names.keys().map(|name| (name.clone(), origin.key(name))).collect()
    }

    fn main_file(&mut self, file: &Origin) {
        let mut settings = IndexMap::new();
        for (key, origin) in self.entries(file) {
            if key != "listeners" && !INCLUDABLE.contains(&key.as_str()) {
                let section = (key, origin.node().cloned().unwrap_or_default());
                let alone = Node::Map([section.clone()].into());
                settings.extend(self.keep(de::read::<Config>(&alone, file)).map(|_| section));
            }
        }
        self.upstream_defaults = settings.get("upstream_defaults").cloned().unwrap_or_default();
        self.config = self.keep(de::read(&Node::Map(settings), file)).unwrap_or_default();
        let defaults = std::mem::take(&mut self.config.upstream_defaults);
        self.config.upstream_defaults =
            place_upstream(defaults, file.key("upstream_defaults"), file);
        if let Some(folder) = &mut self.config.runtime.cache_dir {
            *folder = file.directory().join(&folder);
        }
        if let Some(admin) = &mut self.config.admin {
            admin.origin = file.key("admin");
            if let Bind::Unix(path) = &mut admin.bind {
                *path = file.directory().join(&path);
            }
        }
        if let Some(tracing) = &mut self.config.observe.tracing.0
            && let Destination::Url(url) = &mut tracing.endpoint
        {
            place_url(url, file);
        }
        self.config.store.iter_mut().for_each(|store| store.place(file.key("store")));
        place_filters(&mut self.config.default_filters, &file.key("default_filters"));

        for (name, origin) in self.entries(&file.key("listeners")) {
            if let Some(listener) = self.read(&origin) {
                self.config.listeners.insert(name, place_listener(listener, origin));
            }
        }
        self.includable_sections(file);
    }

    fn includes(&mut self, path: &Path, main: &Origin, files: &Files) {
        // A file counts once, however many patterns match it.
        let identity = |path: &Path| path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let mut seen = HashSet::from([identity(path)]);
        for (index, pattern) in self.config.include.clone().iter().enumerate() {
            if self.budget.is_spent() {
                return;
            }
            let origin = main.key("include").item(index);
            let paths = self.keep(include::matching(pattern, &origin)).unwrap_or_default();
            self.keep(self.budget.spend_files(paths.len().max(1)).map_err(|why| origin.error(why)));
            let paths = paths.iter().take_while(|_| !files.budget.is_spent());
            for path in paths.filter(|path| seen.insert(identity(path))) {
                match files.open(path) {
                    Ok(file) => self.included_file(&file),
                    Err(errors) => self.errors.extend(errors.0),
                }
            }
        }
    }

    fn included_file(&mut self, file: &Origin) {
        if let Some(Node::List(_)) = file.node() {
            return self.routes(file);
        }
        for (key, origin) in self.entries(file) {
            if !INCLUDABLE.contains(&key.as_str()) {
                let help = did_you_mean(&key, INCLUDABLE);
                self.errors.push(origin.error(format_args!(
                    "an included file holds only routes, upstreams and plugins{help}"
                )));
            }
        }
        self.includable_sections(file);
    }

    fn includable_sections(&mut self, file: &Origin) {
        self.upstreams(&file.key("upstreams"));
        self.plugins(&file.key("plugins"));
        self.routes(&file.key("routes"));
    }

    fn upstreams(&mut self, section: &Origin) {
        for (name, origin) in self.entries(section) {
            self.spend(self.upstream_defaults.extent(), &origin);
            if self.budget.is_spent() {
                return;
            }
            let mut node = origin.node().cloned().unwrap_or_default();
            node.inherit(&self.upstream_defaults);
            if let Some(first) = self.config.upstreams.get(&name) {
                self.errors.push(check::duplicate("an upstream", &name, &origin, &first.origin));
            } else if let Some(upstream) = self.keep(de::read(&node, &origin)) {
                let upstream =
                    place_upstream(upstream, origin, &self.config.upstream_defaults.origin);
                self.config.upstreams.insert(name, upstream);
            }
        }
    }

    fn plugins(&mut self, section: &Origin) {
        for (name, origin) in self.entries(section) {
            if let Some(first) = self.config.plugins.get(&name) {
                self.errors.push(check::duplicate("a plugin", &name, &origin, &first.origin));
            } else if let Some(plugin) = self.read::<Plugin>(&origin) {
                let path = plugin.path.as_ref().map(|path| origin.directory().join(path));
                self.config.plugins.insert(name, Plugin { path, origin, ..plugin });
            }
        }
    }

    fn routes(&mut self, section: &Origin) {
        let count = self.read::<Vec<IgnoredAny>>(section).map_or(0, |items| items.len());
        for origin in (0..count).map(|index| section.index(index)) {
            self.spend(Extent { values: self.config.default_filters.len(), text: 0 }, &origin);
            if self.budget.is_spent() {
                return;
            }
            if origin.node().is_none_or(Node::is_empty) {
                self.errors.push(origin.error("this route is empty"));
            } else if let Some(mut route) = self.read::<Route>(&origin) {
                for (destination, _) in route.to.iter_mut().flat_map(|to| &mut to.0) {
                    if let Destination::Url(url) = destination {
                        place_url(url, &origin);
                        self.count_url(url, &origin);
                    }
                }
                if route.name.is_empty() {
                    route.name = format!("route-{}", self.config.routes.len() + 1);
                }
                place_filters(&mut route.filters, &origin.key("filters"));
                self.config.routes.push(Route { origin, ..route });
            }
        }
    }
}
