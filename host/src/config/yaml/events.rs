//! libyaml's events, one at a time. Its safe wrapper parses a whole document before it shows any
//! of it, which is too late for a limit.

#![expect(unsafe_code, reason = "libyaml's parser has only its C interface")]

use std::{
    ffi::{CStr, c_char},
    marker::PhantomData,
    mem::MaybeUninit,
    slice,
};

use libyaml_rs as sys;

use super::Malformed;

pub enum Event {
    DocumentStart,
    DocumentEnd,
    StreamEnd,
    Alias(String),
    Scalar {
        labels: Labels,
        text: String,
        is_plain: bool,
    },
    ListStart(Labels),
    MapStart(Labels),
    /// Of a list or a map.
    End,
}

/// What may stand in front of a value.
pub struct Labels {
    pub anchor: Option<String>,
    pub tag: Option<String>,
}

/// Both count from 1.
#[derive(Clone, Copy, PartialEq)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

pub struct Events<'a> {
    /// It points to itself, so it lives on the heap, and is reached only through this pointer.
    parser: *mut sys::yaml_parser_t,
    input: PhantomData<&'a str>,
}

impl<'a> Events<'a> {
    pub fn new(text: &'a str) -> Self {
        let parser = Box::into_raw(Box::<sys::yaml_parser_t>::new_uninit()).cast();
        // SAFETY: the memory fits a parser, which the first call fills in. That cannot fail, since
        // libyaml aborts when memory runs out. The text outlives the parser.
        unsafe {
            let _ = sys::yaml_parser_initialize(parser);
            sys::yaml_parser_set_encoding(parser, sys::YAML_UTF8_ENCODING);
            sys::yaml_parser_set_input_string(parser, text.as_ptr(), text.len() as u64);
        }
        Self { parser, input: PhantomData }
    }

    pub fn next(&mut self) -> Result<(Event, Position), Malformed> {
        loop {
            let mut raw = MaybeUninit::<sys::yaml_event_t>::uninit();
            // SAFETY: the parser is initialised. On success so is the event, which is copied
            // before it is freed.
            let (event, mark) = unsafe {
                if sys::yaml_parser_parse(self.parser, raw.as_mut_ptr()).fail {
                    return Err(self.problem());
                }
                let copied = (copy(raw.assume_init_ref()), raw.assume_init_ref().start_mark);
                sys::yaml_event_delete(raw.as_mut_ptr());
                copied
            };
            if let Some(event) = event {
                return Ok((event, position(mark)));
            }
        }
    }

    fn problem(&self) -> Malformed {
        // SAFETY: the parser is initialised, and its messages are null or static C strings.
        let (parser, problem, context) = unsafe {
            let parser = &*self.parser;
            (parser, string(parser.problem.cast()), string(parser.context.cast()))
        };
        let (at, start) = (position(parser.problem_mark), position(parser.context_mark));
        let mut message = problem.unwrap_or_else(|| "is not YAML".into());
        if parser.error == sys::YAML_READER_ERROR {
            message += &format!(" at position {}", parser.problem_offset);
        }
        if let Some(context) = context {
            message += &format!(", {context}");
            if start != at {
                message += &format!(" at line {} column {}", start.line, start.column);
            }
        }
        Malformed { at, message }
    }
}

impl Drop for Events<'_> {
    fn drop(&mut self) {
        // SAFETY: `new` made the parser and its box, and nothing uses them after this.
        unsafe {
            sys::yaml_parser_delete(self.parser);
            drop(Box::from_raw(self.parser.cast::<MaybeUninit<sys::yaml_parser_t>>()));
        }
    }
}

/// `None` for the start of the stream.
///
/// # Safety
///
/// The event is as the parser made it.
unsafe fn copy(event: &sys::yaml_event_t) -> Option<Event> {
    // SAFETY: the type says which member of the union is set. Names are null or C strings, and a
    // scalar's value has its stated length.
    unsafe {
        let labels = |anchor, tag| Labels { anchor: string(anchor), tag: string(tag) };
        Some(match event.type_ {
            sys::YAML_STREAM_START_EVENT => return None,
            sys::YAML_DOCUMENT_START_EVENT => Event::DocumentStart,
            sys::YAML_DOCUMENT_END_EVENT => Event::DocumentEnd,
            sys::YAML_ALIAS_EVENT => {
                Event::Alias(string(event.data.alias.anchor).unwrap_or_default())
            }
            sys::YAML_SCALAR_EVENT => {
                let scalar = event.data.scalar;
                let bytes = slice::from_raw_parts(scalar.value, scalar.length as usize);
                Event::Scalar {
                    labels: labels(scalar.anchor, scalar.tag),
                    text: String::from_utf8_lossy(bytes).into_owned(),
                    is_plain: scalar.style == sys::YAML_PLAIN_SCALAR_STYLE,
                }
            }
            sys::YAML_SEQUENCE_START_EVENT => {
                let list = event.data.sequence_start;
                Event::ListStart(labels(list.anchor, list.tag))
            }
            sys::YAML_MAPPING_START_EVENT => {
                let map = event.data.mapping_start;
                Event::MapStart(labels(map.anchor, map.tag))
            }
            sys::YAML_SEQUENCE_END_EVENT | sys::YAML_MAPPING_END_EVENT => Event::End,
            _ => Event::StreamEnd,
        })
    }
}

/// # Safety
///
/// The pointer is null or a C string.
unsafe fn string(start: *const u8) -> Option<String> {
    // SAFETY: as the caller has promised.
    let text = (!start.is_null()).then(|| unsafe { CStr::from_ptr(start.cast::<c_char>()) })?;
    Some(text.to_string_lossy().into_owned())
}

fn position(mark: sys::yaml_mark_t) -> Position {
    Position { line: mark.line as usize + 1, column: mark.column as usize + 1 }
}
