//! From the config's plugins and filters to a chain for each route.

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

use super::{
    advice::{self, Listed},
    bundled,
    chain::{Chain, Filter},
    declaration::Property,
    guest::Grants,
    imports,
    instance::Settings,
    memory::Allowance,
    output::Log,
    plugin::Plugin,
    program::Program,
    remember::Askers,
    runtime::{Runtime, Wasm},
};
use crate::{
    config::{self, Config, Origin, Size},
    input,
    observe::{
        custom::Custom,
        plugins::{self, Usage},
    },
    router::{Conditions, Router},
    store::Store,
    upstream::{Directory, Environment},
};

const DEFAULT_TOTAL_MEMORY_FACTOR: u64 = 32;

/// What the gateway puts at plugins' disposal.
pub struct Services<'a> {
    pub runtime: &'a Runtime,
    pub store: &'a Store,
    pub upstreams: &'a Directory,
    pub environment: Environment,
}

pub struct Plugins {
    plugins: Vec<Arc<Plugin>>,
    /// One for each plugin and distinct settings.
    filters: Vec<Filter>,
    pub warnings: Vec<config::Error>,
}

impl Plugins {
    /// Compiles each plugin once, and has it check each distinct set of settings.
    /// The chains are in the order of the config's routes.
    pub async fn load(
        config: &Config,
        router: &mut Router,
        services: Services<'_>,
    ) -> Result<(Self, Vec<Chain>), config::Errors> {
        let mut loader = Loader::new(config, services);
        for (name, plugin) in &config.plugins {
            loader.plugin(name, &plugin.origin).await?;
        }
        let (mut errors, mut defaults, mut own) = (Vec::new(), Vec::new(), Vec::new());
        let captures: Vec<_> =
            (0..config.routes.len()).map(|at| router.capture_names(at)).collect();
        let routes = || config.routes.iter().zip(&captures);
        for filter in &config.default_filters {
            let its_routes = routes().filter(|(route, _)| !route.skips(filter));
            let names = its_routes.flat_map(|(_, names)| names).cloned().collect();
            defaults.extend(loader.filter(filter, &names).await.map_err(|it| errors.push(it)));
        }
        for (route, names) in routes() {
            let mut filters = Vec::new();
            for filter in &route.filters {
                filters.extend(loader.filter(filter, names).await.map_err(|it| errors.push(it)));
            }
            own.push(filters);
        }
        if !errors.is_empty() {
            return Err(config::Errors(errors));
        }
        let defaults: Vec<Listed> = config.default_filters.iter().zip(&defaults).collect();
        let (mut all, mut listed, mut chains) = (defaults.clone(), Vec::new(), Vec::new());
        for (route, own) in config.routes.iter().zip(&own) {
            let (skipped, mut running): (Vec<Listed>, _) =
                defaults.iter().partition(|(written, _)| route.skips(written));
            all.extend(route.filters.iter().zip(own));
            running.extend(route.filters.iter().zip(own));
            // The upstream cannot tell this route from those on which the filter sets them.
            let reserved = skipped.iter().flat_map(|(_, it)| &it.declaration.reserved_headers);
            let filters = running.iter().map(|&(_, filter)| filter.clone()).collect();
            chains.push(Chain::new(filters, reserved.cloned().collect()));
            listed.push(running);
        }
        router.set_guards(guards(&listed));
        let warnings = advice::warnings(config, &all, &listed);
        let plugins = loader.plugins.into_values().map(|(plugin, _)| plugin).collect();
        let firsts = loader.declared.into_values().filter_map(|alike| alike.into_iter().next());
        Ok((Self { plugins, filters: firsts.collect(), warnings }, chains))
    }

    pub fn usage(&self) -> impl Iterator<Item = Usage> {
        self.plugins.iter().map(|plugin| plugin.program.scheduler.tally.usage())
    }

    pub fn watchers(&self) -> impl Iterator<Item = impl Future<Output = ()> + Send + use<>> {
        self.filters.iter().flat_map(super::watch::watchers)
    }

    pub fn tidy(&self) {
        self.plugins.iter().for_each(|plugin| plugin.program.tidy());
    }
}

/// For each route, its filters that guard something. Equal filters get one number.
fn guards(chains: &[Vec<Listed>]) -> Vec<Vec<usize>> {
    let mut numbers = HashMap::new();
    let mut number = |(written, filter): &Listed| {
        let key =
            (filter.plugin.name.clone(), filter.settings.number, format!("{:?}", written.when));
        let next = numbers.len();
        *numbers.entry(key).or_insert(next)
    };
    let is_guard = |(_, filter): &&Listed| !filter.declaration.is(Property::GuardsNothing);
    chains.iter().map(|chain| chain.iter().filter(is_guard).map(&mut number).collect()).collect()
}

struct Loader<'a> {
    config: &'a Config,
    services: Services<'a>,
    /// Each with the count of its distinct settings.
    plugins: HashMap<&'a str, (Arc<Plugin>, u32)>,
    /// By plugin and settings, without a `when`. There are several where the filter has asked
    /// for its route's captures, and those differ.
    declared: HashMap<(&'a str, String), Vec<Filter>>,
    /// How often each plugin stands in the routes' chains.
    uses: HashMap<&'a str, usize>,
}

impl<'a> Loader<'a> {
    fn new(config: &'a Config, services: Services<'a>) -> Self {
        let mut uses = HashMap::new();
        for filter in config.routes.iter().flat_map(|route| route.chain(&config.default_filters)) {
            *uses.entry(filter.plugin.as_str()).or_default() += 1;
        }
        Self { config, services, plugins: HashMap::new(), declared: HashMap::new(), uses }
    }

    async fn filter(
        &mut self,
        filter: &'a config::Filter,
        captures: &BTreeSet<String>,
    ) -> Result<Filter, config::Error> {
        let when =
            filter.when.as_ref().map(|when| Conditions::new(when, &filter.origin.key("when")));
        let mut when = when.transpose()?;
        let declared = self.declare(filter, captures).await?;
        if let Some(when) = &mut when {
            when.tolerates_repeats = declared.declaration.is(Property::GuardsNothing);
        }
        Ok(Filter { when: when.map(Arc::new), ..declared })
    }

    async fn declare(
        &mut self,
        filter: &'a config::Filter,
        captures: &BTreeSet<String>,
    ) -> Result<Filter, config::Error> {
        let key = (filter.plugin.as_str(), filter.settings.to_string());
        let fits = |known: &&Filter| {
            !known.declaration.has_read_captures || known.settings.captures.iter().eq(captures)
        };
        if let Some(declared) = self.declared.get(&key).into_iter().flatten().find(fits) {
            return Ok(declared.clone());
        }
        let (plugin, count) = self.plugin(&filter.plugin, &filter.origin).await?;
        let captures = captures.iter().cloned().collect();
        let settings = Arc::new(Settings {
            number: *count,
            json: key.1.clone(),
            captures,
            askers: Askers::default(),
        });
        *count += 1;
        let declaration = plugin.declare(&settings).await;
        let declaration =
            declaration.map_err(|fault| filter.settings_origin.error_within(&fault.message))?;
        let declared = Filter {
            plugin: plugin.clone(),
            settings,
            declaration: Arc::new(declaration),
            when: None,
        };
        self.declared.entry(key).or_default().push(declared.clone());
        Ok(declared)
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
        let mut settings = listed.cloned().unwrap_or_default();
        let (wasm, origin, what) = match (&settings.path, bundled::find(name)) {
            (Some(path), _) => {
                let (origin, what) = (named_at.key("path"), path.display().to_string());
                let unreadable = |error| origin.error(format_args!("cannot read {what}: {error}"));
                (Wasm::new(input::read(path, input::PLUGIN).map_err(unreadable)?), origin, what)
            }
            (None, Some(bundled)) => {
                settings.cpu_time = settings.cpu_time.or(bundled.cpu_time);
                (Wasm::new(bundled.wasm), named_at.clone(), format!("`{name}`"))
            }
            (None, None) => {
                return Err(named_at.error(self.describe_missing(name, listed.is_some())));
            }
        };
        if settings.sha256.as_ref().is_some_and(|pin| !pin.eq_ignore_ascii_case(&wasm.sha256)) {
            return Err(named_at
                .key("sha256")
                .error(format_args!("does not match {what}, whose SHA-256 is {}", wasm.sha256)));
        }
        let Services { runtime, environment, .. } = self.services;
        let unfit = |reason: String| origin.error(format_args!("cannot load {what}: {reason}"));
        let grants = self.grants(name, &settings);
        let code = runtime
            .prepare(name, &wasm, settings.isolation)
            .and_then(|code| imports::store::link_to(&grants.store, code))
            .map_err(|error| unfit(format!("{error:#}")))?;
        let program =
            Program::new(code, grants, &settings, runtime.ticker.clone(), environment.workers);
        let plugin = Plugin::new(program, &settings, environment.workers);
        plugin.start().await.map_err(|fault| unfit(fault.message))?;
        Ok(plugin)
    }

    fn grants(&self, name: &str, plugin: &config::Plugin) -> Grants {
        let Services { store, upstreams, environment, .. } = self.services;
        let total = Size(plugin.memory.0.saturating_mul(DEFAULT_TOTAL_MEMORY_FACTOR));
        let total = plugin.total_memory.unwrap_or(total);
        let upstream =
            |name: &String| Some((name.as_str().into(), upstreams.upstream(name)?.clone()));
        Grants {
            log: Arc::new(Log::new(name.into(), self.config.origin.clone())),
            memory: Arc::new(Allowance {
                each: plugin.memory,
                total,
                used: 0.into(),
                tally: plugins::tally(name, environment.workers),
            }),
            upstreams: plugin.allow_upstreams.iter().filter_map(upstream).collect(),
            store: store.space(
                name,
                plugin.max_store_size,
                self.uses.get(name).map_or(0, |it| *it),
            ),
            locks: store.locks(name, plugin.max_instances.get()),
            metrics: Custom::of(name),
            max_header_size: environment.max_header_size,
            max_body_buffer: plugin.max_body_buffer,
        }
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
