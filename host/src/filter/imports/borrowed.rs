//! The imports that nearly every filter calls, defined again so that they read their arguments
//! where they lie in the guest's memory. The generated bindings copy each to the heap first.

use std::sync::Arc;

use http::HeaderName;
use wasmtime::{
    AsContext, StoreContextMut,
    component::{Linker, WasmList, WasmStr},
};

use crate::exchange::Side;
use crate::filter::{
    contract::{self, Problem, headers::Section},
    guest::Guest,
    record::Read,
};

type Context<'a> = StoreContextMut<'a, Guest>;

pub fn replace(linker: &mut Linker<Guest>) -> wasmtime::Result<()> {
    let mut headers = linker.instance(contract::HEADERS)?;
    headers.func_wrap("get", |mut context: Context, (section, name): (Section, WasmStr)| {
        note_read(&mut context, section, &name, Read::Header)?;
        Ok((context.data().first_value(section, &name.to_str(&context)?),))
    })?;
    headers.func_wrap("get-all", |mut context: Context, (section, name): (Section, WasmStr)| {
        note_read(&mut context, section, &name, Read::HeaderValues)?;
        Ok((context.data().all_values(section, &name.to_str(&context)?),))
    })?;
    headers.func_wrap("remove", |mut context: Context, (section, name): (Section, WasmStr)| {
        let name = context.data().names.editable(&name.to_str(&context)?);
        Ok((name.and_then(|name| context.data_mut().remove_lines(section, name)),))
    })?;
    headers.func_wrap("set", |context: Context, arguments| add_line(context, arguments, true))?;
    headers
        .func_wrap("append", |context: Context, arguments| add_line(context, arguments, false))?;
    let mut attributes = linker.instance(contract::ATTRIBUTES)?;
    attributes.func_wrap("set", |mut context: Context, (name, value): (WasmStr, WasmStr)| {
        let name = Arc::from(&*name.to_str(&context)?);
        let value = Arc::from(&*value.to_str(&context)?);
        Ok((context.data_mut().set_attribute(name, value),))
    })
}

fn note_read(
    context: &mut Context,
    section: Section,
    name: &WasmStr,
    read: fn(Side, HeaderName) -> Read,
) -> wasmtime::Result<()> {
    if context.data().is_recording() {
        let name = name.to_str(context.as_context())?.into_owned();
        context.data_mut().note_header_read(section, &name, read);
    }
    Ok(())
}

fn add_line(
    mut context: Context,
    (section, name, value): (Section, WasmStr, WasmList<u8>),
    replace: bool,
) -> wasmtime::Result<(Result<(), Problem>,)> {
    let (name, value) = (name.to_str(&context)?, value.as_le_slice(context.as_context()));
    let line = context.data().parse_line(&name, value);
    Ok((line.and_then(|line| context.data_mut().add_line(section, line, replace)),))
}
