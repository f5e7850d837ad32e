//! Things that load, and are almost certainly not what was meant.

mod exposure;
mod nulls;
mod paths;

use std::collections::HashMap;

use serde_json::Value;

use super::{Config, Error, List, Match, Origin};

impl Config {
    pub fn warnings(&self) -> Vec<Error> {
        // Only so many are printed, so the gravest come first.
        let mut warnings = Vec::new();
        exposure::find(self, &mut warnings);
        warnings.extend(self.shadowed_routes());
        warnings.extend(super::trusted_headers::warnings(self));
        let tracing = self.origin.key("observe").key("tracing");
        warnings.extend(self.observe.env_warnings.iter().map(|warning| tracing.error(warning)));
        for filter in self.all_filters() {
            unreplaced_variables(&filter.settings, &filter.settings_origin, &mut warnings);
        }
        for route in self.routes.iter().filter(|route| route.to.is_none()) {
            let to = route.origin.key("to");
            let advice = "is empty; name an upstream or a URL, or remove it if a filter answers";
            warnings.extend(to.node().map(|_| to.error(advice)));
        }
        paths::find(self, &mut warnings);
        nulls::find(self, &mut warnings);
        warnings
    }

    /// Finds the plain cases: an earlier route has the same path or a `/**` above it, and
    /// either the same other conditions or none.
    fn shadowed_routes(&self) -> Vec<Error> {
        let but_for_path =
            |of: &Match| format!("{:?}", Match { path: List::default(), ..of.clone() });
        let unconditional = but_for_path(&Match::default());
        let mut earlier: HashMap<String, HashMap<&str, &str>> = HashMap::new();
        let mut warnings = Vec::new();
        for route in &self.routes {
            let conditions = but_for_path(&route.matches);
            let mut paths: Vec<_> = route.matches.path.iter().map(String::as_str).collect();
            paths.extend(paths.is_empty().then_some("/**"));
            let rivals = [&unconditional, &conditions].map(|key| earlier.get(key));
            let taken_by = |path: &&str| {
                covering(path)
                    .find_map(|it| rivals.iter().flatten().find_map(|paths| paths.get(&*it)))
            };
            if let Some([first, ..]) =
                paths.iter().map(taken_by).collect::<Option<Vec<_>>>().as_deref()
            {
                let message = format!(
                    "is never reached, since the first match wins and `{first:.200}` comes earlier"
                );
                warnings.push(route.origin.error(message));
            }
            // Two equal splits are two shares.
            if route.matches.split.is_none() {
                let known = earlier.entry(conditions).or_default();
                for path in paths {
                    known.entry(path).or_insert(&route.name);
                }
            }
        }
        warnings
    }
}

/// The pattern itself, and the `/**` at and above it.
fn covering(path: &str) -> impl Iterator<Item = String> {
    let ends = [0].into_iter().chain(path.match_indices('/').map(|(at, _)| at)).chain([path.len()]);
    ends.map(|end| format!("{}/**", &path[..end])).chain([path.to_owned()])
}

/// Left as it is, Spring's `${API_KEY}` would be a key that anyone can guess.
fn unreplaced_variables(setting: &Value, origin: &Origin, warnings: &mut Vec<Error>) {
    match setting {
        Value::Object(entries) => entries
            .iter()
            .for_each(|(key, it)| unreplaced_variables(it, &origin.key(key), warnings)),
        Value::Array(items) => items
            .iter()
            .enumerate()
            .for_each(|(at, it)| unreplaced_variables(it, &origin.index(at), warnings)),
        Value::String(text) => {
            let name = text.strip_prefix("${").and_then(|rest| rest.strip_suffix('}'));
            let is_variable =
                |name: &str| name.starts_with(char::is_uppercase) || name.contains(['.', ':']);
            if name.is_some_and(is_variable) && !origin.is_secret() {
                warnings
                    .push(origin.error("is used as written; a variable is spelled `${env:NAME}`"));
            }
        }
        _ => {}
    }
}
