use serde::Deserialize;

/// Where fields are, such as `items.*.secret`.
#[derive(Deserialize, PartialEq, Eq, Hash)]
#[serde(try_from = "String")]
pub struct Path(pub Vec<Step>);

#[derive(PartialEq, Eq, Hash)]
pub enum Step {
    /// A key. One that is a number is also a position in a list.
    Key { name: String, position: Option<usize> },
    /// `*`
    Any,
    /// `**`
    Deep,
}

impl TryFrom<String> for Path {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let mut escaped = false;
        let is_separator = |c| {
            let separates = c == '.' && !escaped;
            escaped = c == '\\' && !escaped;
            separates
        };
        let steps = text.split(is_separator).map(step).collect::<Result<Vec<_>, _>>()?;
        if steps.last() == Some(&Step::Deep) {
            return Err("`**` must be followed by a key or `*`");
        }
        Ok(Self(steps))
    }
}

fn step(spelling: &str) -> Result<Step, &'static str> {
    // As part of a key, JSONPath's marks would match nothing, and so hide nothing.
    const FOREIGN: &str = "write a path like `a.*.b` or `a.0.b`; in a key, put `\\` before \
        `*`, `[` or a lone `$`";
    match spelling {
        "" => return Err("a path cannot have an empty step"),
        "$" => return Err(FOREIGN),
        "*" => return Ok(Step::Any),
        "**" => return Ok(Step::Deep),
        _ => {}
    }
    let (mut name, mut chars) = (String::new(), spelling.chars());
    while let Some(c) = chars.next() {
        name.push(match c {
            '\\' => chars.next().ok_or("a path cannot end with `\\`")?,
            '*' | '[' => return Err(FOREIGN),
            _ => c,
        });
    }
    Ok(Step::Key { position: name.parse().ok(), name })
}
