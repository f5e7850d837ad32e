//! Limits on lists whose translation costs more than their length.

use anyhow::{Result, ensure};

use super::prefixes;
use crate::import::property::Property;

/// Each is compared with those before it.
const MAX_LISTED: usize = 256;
/// Each default filter is translated again for each route, and may be copied into it.
const MAX_INHERITED: usize = 128 << 20;
const VALUE_SIZE: usize = 512;

pub fn check_size(root: &Property) -> Result<()> {
    let gateways = prefixes(root);
    let lists = |key| gateways.iter().filter_map(move |(gateway, _)| gateway.get(key));
    let mapped = lists("routes-map").flat_map(Property::entries);
    let routes: Vec<_> = lists("routes").flat_map(Property::members).chain(mapped).collect();
    let own = routes.iter().flat_map(|it| [it.get("predicates"), it.get("filters")]).flatten();
    for list in own.chain(lists("default-filters")) {
        let Property { place, key, .. } = list;
        let fits = list.members().count() <= MAX_LISTED;
        ensure!(fits, "{place}: `{key}` has more than {MAX_LISTED} items");
    }
    for list in lists("default-filters") {
        let size: usize = list.all_texts().iter().map(|text| text.len() + VALUE_SIZE).sum();
        ensure!(
            size.saturating_mul(routes.len()) <= MAX_INHERITED,
            "{}: the input is too large: a copy of `{}` for each route passes {} MiB",
            list.place,
            list.key,
            MAX_INHERITED >> 20
        );
    }
    Ok(())
}
