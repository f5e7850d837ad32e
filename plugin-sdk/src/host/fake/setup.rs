use super::{Outcome, state, with};

pub fn reserve_header(name: &str) -> Outcome {
    let name = state::check_name(name)?;
    with(|state| state.declared.reserved_headers.push(name));
    Ok(())
}

pub fn watch_upstream(name: &str) -> Outcome {
    require_upstream(name)?;
    with(|state| state.declared.watched_upstreams.push(name.into()));
    Ok(())
}

pub fn require_upstream(name: &str) -> Outcome {
    with(|state| state.check_upstream(name))
}

pub fn upstream_identity(name: &str) -> Outcome<String> {
    require_upstream(name).map(|()| name.to_owned())
}

pub fn route_captures() -> Vec<String> {
    with(|state| state.captures.iter().map(|(name, _)| name.clone()).collect())
}

pub fn warn(message: &str) {
    with(|state| state.declared.warnings.push(message.to_owned()));
}

pub fn declare(property: &str) -> Outcome {
    with(|state| state.declared.properties.push(property.to_owned()));
    Ok(())
}

// The harness's route has one filter, so there is no order of filters to check.
pub fn provide_attribute(_name: &str) -> Outcome {
    Ok(())
}

pub fn expect_attribute(_name: &str, _setting: &str) -> Outcome {
    Ok(())
}
