//! The condition on the API version that a request asks for.

use http::{
    HeaderName,
    header::{ACCEPT, CONTENT_TYPE},
};

use super::{
    Facts, Subject,
    fields::{Source, items, pair},
    pattern::{Segments, decode},
    repeats::Name,
};
use crate::config::{ApiVersion, Error, Origin};

/// Major, minor and patch.
type Version = [u32; 3];

#[derive(Debug)]
pub(super) struct VersionTest {
    wanted: Version,
    or_later: bool,
    default: Option<Version>,
    places: Vec<Place>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Place {
    Header(HeaderName),
    Query(String),
    MediaType { media_type: String, parameter: String },
    Segment(usize),
}

impl VersionTest {
    pub fn new(of: &ApiVersion, origin: &Origin) -> Result<Self, Error> {
        let version = |key, text: &str| {
            let message = format!("`{text}` is not a version such as 2, 1.2 or 1.2.3");
            parse(text).ok_or_else(|| origin.key(key).error(message))
        };
        let mut places = Vec::new();
        if let Some(name) = &of.header {
            let invalid = |_| origin.key("header").error(format!("`{name}` is no header's name"));
            places.push(Place::Header(name.parse().map_err(invalid)?));
        }
        places.extend(of.query_parameter.clone().map(Place::Query));
        let by_media_type = of.media_type_parameter.clone().into_iter();
        places.extend(
            by_media_type.map(|(media_type, parameter)| Place::MediaType { media_type, parameter }),
        );
        places.extend(of.path_segment.map(|index| Place::Segment(index.into())));
        if places.is_empty() {
            return Err(origin.error(
                "say where a request has it: `header`, `query_parameter`, `media_type_parameter` \
                 or `path_segment`",
            ));
        }
        let earliest = of.is.strip_suffix('+');
        Ok(Self {
            wanted: version("is", earliest.unwrap_or(&of.is))?,
            or_later: earliest.is_some(),
            default: of.default.as_ref().map(|text| version("default", text)).transpose()?,
            places,
        })
    }

    pub fn headers(&self) -> impl Iterator<Item = &HeaderName> {
        self.places.iter().filter_map(|place| match place {
            Place::Header(name) => Some(name),
            _ => None,
        })
    }

    pub fn reads_path(&self) -> bool {
        self.places.iter().any(|place| matches!(place, Place::Segment(_)))
    }

    /// The first version that the request names counts, and any others are its repeats.
    pub fn fits(&self, facts: &Facts, path: &str) -> bool {
        let Some(search) = facts.search else {
            let mut verdict = None;
            self.each(facts.subject, path, |text, is_alias| match verdict {
                None if !is_alias => verdict = Some(self.accepts(Some(text))),
                _ => facts.has_repeats.set(true),
            });
            return verdict.unwrap_or_else(|| self.accepts(None));
        };
        let sent = || {
            let (mut values, mut present) = (Vec::new(), false);
            self.each(facts.subject, path, |text, is_alias| {
                present |= !is_alias;
                values.push(Some(text.into()));
            });
            values.extend((!present).then_some(None));
            values
        };
        let name = Name::Version(self.places.clone(), self.reads_path().then(|| path.into()));
        search.fits(name, sent, |text| self.accepts(text))
    }

    fn accepts(&self, text: Option<&[u8]>) -> bool {
        let version = text.map_or(self.default, |text| parse(&String::from_utf8_lossy(text)));
        version.is_some_and(|it| it == self.wanted || (self.or_later && it > self.wanted))
    }

    /// Visits each version that the request names, and tells whether an alias holds it.
    fn each(&self, subject: &Subject, path: &str, mut visit: impl FnMut(&[u8], bool)) {
        for place in &self.places {
            let mut field = |source: Source, wanted: &[u8]| {
                source.each(subject, |name, value| {
                    if name == wanted || source.is_alias(name, wanted) {
                        visit(&source.decode(value), name != wanted);
                    }
                });
            };
            match place {
                Place::Header(name) => field(Source::Header, name.as_ref()),
                Place::Query(name) => field(Source::Query, name.as_bytes()),
                Place::MediaType { media_type, parameter } => {
                    let lines = [ACCEPT, CONTENT_TYPE].map(|name| subject.headers.get_all(name));
                    let listed = lines.into_iter().flatten().flat_map(|it| items(it.as_bytes()));
                    for value in listed.flat_map(|item| parameters(item, media_type, parameter)) {
                        visit(value, false);
                    }
                }
                Place::Segment(index) => {
                    if let Some(text) =
                        Segments::of_path(path).nth(*index).filter(|it| !it.is_empty())
                    {
                        visit(decode(text).as_bytes(), false);
                    }
                }
            }
        }
    }
}

/// The values of one parameter, if `item` is of this media type.
fn parameters<'a>(item: &'a [u8], media_type: &str, name: &str) -> impl Iterator<Item = &'a [u8]> {
    let mut parts = item.split(|&byte| byte == b';');
    let own = parts.next().unwrap_or_default().trim_ascii();
    let is_covered = match media_type.strip_suffix('*') {
        Some("*/") => true,
        Some(start) => {
            own.get(..start.len()).is_some_and(|it| it.eq_ignore_ascii_case(start.as_bytes()))
        }
        None => own.eq_ignore_ascii_case(media_type.as_bytes()),
    };
    parts.map(pair).filter_map(move |(key, value)| {
        (is_covered && key.eq_ignore_ascii_case(name.as_bytes())).then_some(value)
    })
}

/// Whatever stands before the first digit is passed over, as in `v2`.
fn parse(text: &str) -> Option<Version> {
    let mut numbers = text.trim_start_matches(|it: char| !it.is_ascii_digit()).split('.');
    let mut version = Version::default();
    for (slot, number) in version.iter_mut().zip(&mut numbers) {
        *slot = number.parse().ok().filter(|_| !number.starts_with('+'))?;
    }
    numbers.next().is_none().then_some(version)
}
