//! Compiling the regexes of patterns and conditions, and what that costs.

use std::{cell::RefCell, collections::HashMap};

use regex::Regex;
use regex_syntax::{
    ast::{self, Ast, ClassSetItem, Flag},
    hir::{Class, Hir, HirKind},
};

/// Of a pattern or a regex, in bytes.
pub const MAX_LENGTH: usize = 64 << 10;

thread_local! {
    static SHARED: RefCell<Option<HashMap<String, Regex>>> = const { RefCell::new(None) };
}

/// While it lives, this thread compiles equal regexes once. `{id:\w+}` alone takes some hundred
/// kilobytes, and thousands of routes may have it.
pub struct SharedRegexes(());

impl SharedRegexes {
    pub fn begin() -> Self {
        SHARED.set(Some(HashMap::new()));
        Self(())
    }
}

impl Drop for SharedRegexes {
    fn drop(&mut self) {
        SHARED.set(None);
    }
}

/// A regex that must match all of a text, and whose `.` matches line breaks too.
pub fn whole_regex(source: &str) -> Result<Regex, String> {
    if let Some(known) = SHARED.with_borrow(|shared| shared.as_ref()?.get(source).cloned()) {
        return Ok(known);
    }
    // Alone first: `a)|(b` would be valid once wrapped, and escape the anchors.
    parse(source)?;
    let regex = Regex::new(&format!(r"\A(?s:{source})\z")).map_err(|why| invalid(source, &why))?;
    SHARED.with_borrow_mut(|shared| {
        shared.as_mut().map(|shared| shared.insert(source.to_owned(), regex.clone()))
    });
    Ok(regex)
}

/// What a regex's syntax tells, which is cheap to read.
pub fn outline(source: &str) -> Result<Outline, String> {
    check_length(source)?;
    let tree = ast::parse::Parser::new().parse(source).map_err(|why| invalid(source, &why))?;
    let Ok(outline) = ast::visit(&tree, Outline::default());
    Ok(outline)
}

/// Roughly the bytes that it takes once compiled. Finding out by compiling takes far longer.
pub fn estimate_size(source: &str) -> Result<usize, String> {
    const OVERHEAD: usize = 16 << 10;
    const MAX_CAPTURE_TABLE: usize = 1 << 20;
    let tree = parse(source)?;
    let automata = automata_size(&tree);
    let groups = tree.properties().explicit_captures_len();
    let table = if groups == 0 { 0 } else { automata.saturating_mul(6).min(MAX_CAPTURE_TABLE) };
    // A search keeps the place of each group for each state.
    let places = (automata / 4).saturating_mul(groups);
    Ok(automata.saturating_add(places).saturating_add(OVERHEAD + table))
}

#[derive(Default)]
pub struct Outline {
    /// The groups that capture.
    pub groups: usize,
    /// The classes that ignore case and may span much of Unicode. Each takes milliseconds to
    /// compile, and next to no room.
    pub wide_folds: usize,
    ignores_case: bool,
}

impl ast::Visitor for Outline {
    type Output = Self;
    type Err = std::convert::Infallible;

    fn visit_pre(&mut self, tree: &Ast) -> Result<(), Self::Err> {
        let flags = match tree {
            Ast::Flags(set) => Some(&set.flags),
            Ast::Group(group) => group.flags(),
            _ => None,
        };
        self.groups += usize::from(matches!(tree, Ast::Group(group) if group.is_capturing()));
        self.ignores_case |=
            flags.and_then(|it| it.flag_state(Flag::CaseInsensitive)) == Some(true);
        self.wide_folds += usize::from(self.ignores_case && matches!(tree, Ast::ClassUnicode(_)));
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Self::Err> {
        let is_wide = match item {
            ClassSetItem::Unicode(_) => true,
            ClassSetItem::Range(range) => u32::from(range.end.c) - u32::from(range.start.c) > 0xfff,
            ClassSetItem::Ascii(class) => class.negated,
            ClassSetItem::Perl(class) => class.negated,
            ClassSetItem::Bracketed(class) => class.negated,
            _ => false,
        };
        self.wide_folds += usize::from(self.ignores_case && is_wide);
        Ok(())
    }

    fn finish(self) -> Result<Self, Self::Err> {
        Ok(self)
    }
}

fn automata_size(tree: &Hir) -> usize {
    const STATE: usize = 64;
    let own = match tree.kind() {
        HirKind::Literal(literal) => literal.0.len() * STATE,
        HirKind::Class(Class::Unicode(class)) if !class.is_ascii() => {
            (class.ranges().len() + 8) * STATE
        }
        HirKind::Repetition(repeated) => {
            let copies = repeated.max.unwrap_or(repeated.min).max(1) as usize;
            return automata_size(&repeated.sub).saturating_mul(copies).saturating_add(STATE);
        }
        _ => STATE,
    };
    tree.kind().subs().iter().map(automata_size).fold(own, usize::saturating_add)
}

fn check_length(source: &str) -> Result<(), String> {
    if source.len() > MAX_LENGTH {
        return Err(format!("a regex is longer than {} KiB", MAX_LENGTH >> 10));
    }
    Ok(())
}

fn parse(source: &str) -> Result<Hir, String> {
    check_length(source)?;
    regex_syntax::parse(source).map_err(|why| invalid(source, &why))
}

fn invalid(source: &str, error: &dyn std::error::Error) -> String {
    let text = error.to_string();
    let cause = text.lines().last().unwrap_or_default().trim_start_matches("error: ");
    format!("`{source}` is not a valid regex: {cause}")
}
