//! What a component imports and exports.

use wasmtime::{
    Engine,
    component::{Component, types::ComponentItem},
};

#[derive(Default)]
pub struct Shape {
    /// Of the contract that it was built for.
    pub version: String,
    pub exports: Vec<String>,
    /// Each interface, without its version, and its functions.
    pub imports: Vec<(String, Vec<String>)>,
}

impl Shape {
    pub(super) fn of(component: &Component) -> Self {
        let (engine, kind) = (component.engine(), component.component_type());
        let mut shape = Self::default();
        for (name, item) in kind.imports(engine) {
            let interface = name.split_once('@').map_or(name, |(interface, _)| interface);
            shape.imports.push((interface.to_owned(), functions(engine, &item.ty)));
        }
        for (name, item) in kind.exports(engine) {
            if let Some((_, version)) =
                name.strip_prefix("witgate:filter/").and_then(|name| name.split_once('@'))
            {
                shape.version = version.to_owned();
                shape.exports.extend(functions(engine, &item.ty));
            }
        }
        shape
    }
}

fn functions(engine: &Engine, interface: &ComponentItem) -> Vec<String> {
    let ComponentItem::ComponentInstance(interface) = interface else { return Vec::new() };
    let functions = interface
        .exports(engine)
        .filter(|(_, item)| matches!(item.ty, ComponentItem::ComponentFunc(_)));
    functions.map(|(name, _)| name.to_owned()).collect()
}
