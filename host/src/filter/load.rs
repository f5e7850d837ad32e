//! From the config's plugins and filters to a chain for each route.

use std::{borrow::Cow, collections::HashMap, sync::Arc};

use super::{
    bundled,
    chain::{Chain, Filter},
    plugin::{Plugin, Settings},
    runtime::Runtime,
};
use crate::{
    config::{self, Config, Origin},
    router::Conditions,
    upstream::Environment,
};

pub struct Plugins(Vec<Arc<Plugin>>);

impl Plugins {
    /// Compiles each plugin once, and has it check each distinct set of settings.
    /// The chains are in the order of the config's routes.
    pub async fn load(
        config: &Config,
        runtime: &Runtime,
        environment: Environment,
    ) -> Result<(Self, Vec<Chain>), config::Errors> {
        let mut loader = Loader {
            config,
            runtime,
            environment,
            plugins: HashMap::new(),
            declared: HashMap::new(),
        };
        for (name, plugin) in &config.plugins {
            loader.plugin(name, &plugin.origin).await?;
        }
        let mut errors = Vec::new();
        let mut filters = HashMap::new();
        let own_filters = config.routes.iter().flat_map(|route| &route.filters);
        for filter in config.default_filters.iter().chain(own_filters) {
            match loader.filter(filter).await {
                Ok(loaded) => drop(filters.insert(std::ptr::from_ref(filter).addr(), loaded)),
                Err(error) => errors.push(error),
            }
        }
        if !errors.is_empty() {
            return Err(config::Errors(errors));
        }
        let chain = |route: &config::Route| {
            let listed = route.chain(&config.default_filters);
            Chain::new(
                listed
                    .filter_map(|filter| filters.get(&std::ptr::from_ref(filter).addr()).cloned())
                    .collect(),
            )
        };
        let chains = config.routes.iter().map(chain).collect();
        Ok((Self(loader.plugins.into_values().map(|(plugin, _)| plugin).collect()), chains))
    }

    pub fn tidy(&self) {
        self.0.iter().for_each(|plugin| plugin.tidy());
    }
}

struct Loader<'a> {
    config: &'a Config,
    runtime: &'a Runtime,
    environment: Environment,
    /// Each with the count of its distinct settings.
    plugins: HashMap<&'a str, (Arc<Plugin>, u32)>,
    /// By plugin and settings, without a `when`.
    declared: HashMap<(&'a str, String), Filter>,
}

impl<'a> Loader<'a> {
    async fn filter(&mut self, filter: &'a config::Filter) -> Result<Filter, config::Error> {
        let when =
            filter.when.as_ref().map(|when| Conditions::new(when, &filter.origin.key("when")));
        let when = when.transpose()?.map(Arc::new);
        let key = (filter.plugin.as_str(), filter.settings.to_string());
        if let Some(declared) = self.declared.get(&key) {
            return Ok(Filter { when, ..declared.clone() });
        }
        let (plugin, count) = self.plugin(&filter.plugin, &filter.origin).await?;
        let settings = Arc::new(Settings { number: *count, json: key.1.clone() });
        *count += 1;
        let declaration = plugin.declare(&settings).await;
        let declaration = declaration
            .map_err(|fault| filter.origin.key(&filter.plugin).error_within(&fault.message))?;
        let declared = Filter {
            plugin: plugin.clone(),
            settings,
            declaration: Arc::new(declaration),
            when: None,
        };
        self.declared.insert(key, declared.clone());
        Ok(Filter { when, ..declared })
    }

    async fn plugin(
        &mut self,
        name: &'a str,
        named_at: &Origin,
    ) -> Result<&mut (Arc<Plugin>, u32), config::Error> {
        let loaded = match self.plugins.remove(name) {
            Some(loaded) => loaded,
            None => (Arc::new(self.compile(name, named_at).await?), 0),
        };
        Ok(self.plugins.entry(name).or_insert(loaded))
    }

    async fn compile(&self, name: &str, named_at: &Origin) -> Result<Plugin, config::Error> {
        let listed = self.config.plugins.get(name);
        let settings = listed.cloned().unwrap_or_default();
        let (wasm, origin, what) = match (&settings.path, bundled::find(name)) {
            (Some(path), _) => {
                let origin = named_at.key("path");
                let read = std::fs::read(path).map_err(|error| {
                    origin.error(format_args!("cannot read {}: {error}", path.display()))
                });
                (Cow::Owned(read?), origin, path.display().to_string())
            }
            (None, Some(bundled)) => {
                (Cow::Borrowed(bundled.wasm), named_at.clone(), format!("`{name}`"))
            }
            (None, None) => {
                return Err(named_at.error(self.describe_missing(name, listed.is_some())));
            }
        };
        let unfit = |reason: String| origin.error(format_args!("cannot load {what}: {reason}"));
        let code = self.runtime.compile(&wasm).map_err(|error| unfit(format!("{error:#}")))?;
        let plugin = Plugin::new(name, &settings, code, self.runtime, self.environment);
        plugin.start().await.map_err(|fault| unfit(fault.message))?;
        tracing::debug!(plugin = name, "compiled");
        Ok(plugin)
    }

    fn describe_missing(&self, name: &str, is_listed: bool) -> String {
        let bundled = bundled::ALL.iter().map(|bundled| bundled.name);
        if is_listed {
            let hint = config::did_you_mean(name, bundled);
            return format!("needs a `path`, since no bundled plugin is named `{name}`{hint}");
        }
        let known = self
            .config
            .plugins
            .keys()
            .map(String::as_str)
            .chain(bundled.map(|name| -> &str { name }));
        format!("no plugin named `{name}`{}", config::did_you_mean(name, known))
    }
}
