use witgate_sdk::Headers;

/// What a message's `Content-Type` says of its body.
#[derive(Clone, Copy, PartialEq)]
pub enum Media {
    Json,
    /// JSON to some readers, or in a charset in which they would see other keys than we do.
    DoubtfulJson,
    /// Pieces of something unnamed.
    Ranges,
    Other,
}

impl Media {
    pub fn of(headers: Headers) -> Self {
        let lines = headers.get_all("content-type").join(&b',');
        let lines = String::from_utf8_lossy(&lines).to_ascii_lowercase();
        let mut kinds = lines.split(',').map(Self::named);
        let first = kinds.next().unwrap_or(Self::Other);
        if kinds.all(|kind| kind == first) { first } else { Self::DoubtfulJson }
    }

    fn named(value: &str) -> Self {
        let mut parts = value.split(';').map(str::trim);
        let name = parts.next().unwrap_or_default();
        if name == "multipart/byteranges" {
            return Self::Ranges;
        }
        if !name.ends_with("/json") && !name.ends_with("+json") {
            return Self::Other;
        }
        let mut charsets = parts.filter_map(|part| part.strip_prefix("charset"));
        let extends_ascii = |charset: &str| {
            let charset = charset.trim_matches([' ', '=', '"']);
            matches!(charset, "utf-8" | "utf8" | "us-ascii" | "iso-8859-1")
        };
        if charsets.all(extends_ascii) { Self::Json } else { Self::DoubtfulJson }
    }
}
