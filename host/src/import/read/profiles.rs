//! Which profiles are active, and so which documents count.

use std::iter::Peekable;

use anyhow::{Context, Result, ensure};

use super::{Budget, Placeholders};
use crate::import::{
    property::{Place, Property},
    report::Report,
    text::Text,
};

const DEFAULT: &str = "default";
/// Each is looked for in every document, and beside every file.
const MAX_ACTIVE: usize = 256;

pub struct Profiles {
    /// Later ones win.
    active: Vec<String>,
}

impl Profiles {
    /// `chosen` is from the command line, and `named` from the names of the files on it.
    pub fn decide(
        chosen: &[String],
        named: Vec<String>,
        documents: &[Property],
        budget: &mut Budget,
        report: &mut Report,
    ) -> Result<Self> {
        let general: Vec<_> = documents.iter().filter(|it| conditions(it).is_empty()).collect();
        let mut named_in_files = 0;
        let mut setting = |key: &str| -> Result<Vec<String>> {
            let key = format!("spring.profiles.{key}");
            let Some(property) = general.iter().rev().find_map(|it| it.get(&key)) else {
                return Ok(Vec::new());
            };
            let listed = Placeholders::convert(property, budget)?.0.list();
            let known = listed.into_iter().filter_map(|it| {
                let known = it.assumed().filter(|it| !it.starts_with('@'));
                if known.is_none() {
                    report.note(&it.place, format_args!("cannot tell `{key}`; give --profile"));
                }
                known
            });
            let names: Vec<_> =
                known.flat_map(|it| it.split_at_commas()).map(|it| it.to_string()).collect();
            named_in_files += names.len();
            let place = &property.place;
            ensure!(
                named_in_files <= MAX_ACTIVE,
                "{place}: more than {MAX_ACTIVE} profiles are active"
            );
            Ok(names)
        };
        let mut waiting = setting("include")?;
        match chosen {
            [] if named.is_empty() => waiting.extend(setting("active")?),
            [] => waiting.extend(named),
            _ => waiting.extend_from_slice(chosen),
        }
        if waiting.is_empty() {
            waiting = setting(DEFAULT)?;
        }
        waiting.reverse();
        let mut active = Vec::new();
        while let Some(profile) = waiting.pop() {
            if !active.contains(&profile) {
                waiting.extend(setting(&format!("group.{profile}"))?.into_iter().rev());
                active.push(profile);
            }
        }
        if active.is_empty() {
            active.push(DEFAULT.to_owned());
        }
        Ok(Self { active })
    }

    pub fn active(&self) -> impl Iterator<Item = &str> {
        self.active.iter().map(String::as_str)
    }

    pub fn has(&self, profile: &str) -> bool {
        self.active().any(|active| active == profile)
    }

    pub fn named(&self) -> Vec<String> {
        self.active().filter(|it| *it != DEFAULT).map(str::to_owned).collect()
    }

    /// What the document asks for, if that does not hold.
    pub fn unmet_by(&self, document: &Property) -> Result<Option<Text>> {
        if let Some(platform) = document.value("spring.config.activate.on-cloud-platform")
            && !platform.eq_ignore_ascii_case("none")
        {
            return Ok(Some(platform.clone()));
        }
        let conditions = conditions(document);
        for condition in &conditions {
            let spaced = ["(", ")", "!", "&", "|"]
                .iter()
                .fold(condition.to_string(), |text, sign| text.replace(sign, &format!(" {sign} ")));
            let mut words = spaced.split_whitespace().peekable();
            let holds = self.either(&mut words, 0).filter(|_| words.next().is_none());
            let malformed =
                || format!("{}: `{condition}` is not a profile expression", condition.place);
            if holds.with_context(malformed)? {
                return Ok(None);
            }
        }
        let all = conditions.iter().map(|it| it.to_string()).collect::<Vec<_>>().join(", ");
        Ok(conditions.first().map(|first| first.with(all)))
    }

    fn either<'a>(&self, words: &mut Words<'a>, depth: u8) -> Option<bool> {
        let mut holds = self.term(words, depth)?;
        while let Some(sign) = words.next_if(|word| matches!(*word, "&" | "|")) {
            let next = self.term(words, depth)?;
            holds = if sign == "&" { holds && next } else { holds || next };
        }
        Some(holds)
    }

    fn term<'a>(&self, words: &mut Words<'a>, depth: u8) -> Option<bool> {
        let deeper = depth.checked_add(1)?;
        match words.next()? {
            "!" => self.term(words, deeper).map(|holds| !holds),
            "(" => self.either(words, deeper).filter(|_| words.next() == Some(")")),
            ")" | "&" | "|" => None,
            name => Some(self.has(name)),
        }
    }

    /// A mistyped profile would quietly import the wrong routes.
    pub fn note_unused(chosen: &[String], used: &[String], first: &Place, report: &mut Report) {
        let is_sign = |it: char| it.is_whitespace() || "()!&|,".contains(it);
        for profile in chosen {
            let known = || used.iter().flat_map(|it| it.split(is_sign)).filter(|it| !it.is_empty());
            if !known().any(|name| name == profile) {
                let hint = crate::config::did_you_mean(profile, known());
                report
                    .note(first, format_args!("nothing is set for the profile `{profile}`{hint}"));
            }
        }
    }
}

type Words<'a> = Peekable<std::str::SplitWhitespace<'a>>;

/// The document counts if any of them holds. `spring.profiles` is the name up to Spring Boot 2.3.
pub fn conditions(document: &Property) -> Vec<Text> {
    let keys = ["spring.config.activate.on-profile", "spring.profiles"];
    keys.iter().filter_map(|key| document.get(key)).flat_map(Property::list).collect()
}

/// The profiles that a document is for, by its conditions or its file's name, and its groups.
pub fn mentioned_by(document: &Property) -> Vec<String> {
    let groups = document.get("spring.profiles.group").into_iter().flat_map(Property::entries);
    let file = document.entries().next().map(|entry| &*entry.place.file);
    let suffix =
        file.and_then(|it| Some(it.rsplit('/').next()?.split_once('-')?.1.rsplit_once('.')?.0));
    let conditions = conditions(document).into_iter().map(|it| it.to_string());
    conditions.chain(groups.map(|it| it.name.clone())).chain(suffix.map(str::to_owned)).collect()
}
