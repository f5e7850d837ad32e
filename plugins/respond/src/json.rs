use serde::Deserialize;
use serde_json::{Map, Value, json};
use witgate_sdk::{Error, Request, Result, Template};

/// A JSON document whose strings are templates, cut into fixed text and those strings.
#[derive(Deserialize)]
#[serde(try_from = "Value")]
pub struct JsonTemplate {
    /// Each template, with the text before it.
    parts: Vec<(String, Template)>,
    end: String,
}

impl TryFrom<Value> for JsonTemplate {
    type Error = Error;

    fn try_from(document: Value) -> Result<Self> {
        let mut template = Self { parts: Vec::new(), end: String::new() };
        template.push(&document)?;
        Ok(template)
    }
}

impl JsonTemplate {
    fn push(&mut self, value: &Value) -> Result<()> {
        let comma = |index| if index == 0 { "" } else { "," };
        match value {
            Value::String(text) => {
                let template: Template = text.parse()?;
                match template.as_constant() {
                    Some(text) => self.end += &quote(text),
                    None => self.parts.push((std::mem::take(&mut self.end), template)),
                }
            }
            Value::Array(items) => {
                self.end += "[";
                for (index, item) in items.iter().enumerate() {
                    self.end += comma(index);
                    self.push(item)?;
                }
                self.end += "]";
            }
            Value::Object(entries) => {
                self.end += "{";
                for (index, (key, value)) in entries.iter().enumerate() {
                    self.end += &format!("{}{}:", comma(index), quote(key));
                    self.push(value)?;
                }
                self.end += "}";
            }
            scalar => self.end += &scalar.to_string(),
        }
        Ok(())
    }

    pub fn templates(&self) -> impl Iterator<Item = &Template> {
        self.parts.iter().map(|(_, template)| template)
    }

    pub fn render(&self, request: &Request) -> String {
        let mut text = String::new();
        for (before, template) in &self.parts {
            text += before;
            text += &quote(&template.render(request));
        }
        text + &self.end
    }
}

fn quote(text: &str) -> String {
    Value::from(text).to_string()
}

/// The same JSON, for a reader that may take it for HTML. Only its strings can hold these.
pub fn without_markup(document: &str) -> String {
    document.replace('<', "\\u003c").replace('>', "\\u003e").replace('&', "\\u0026")
}

/// Describes the request. A header with several lines is a list.
pub fn echo(request: &Request) -> String {
    let mut headers = Map::new();
    for (name, value) in request.headers().entries() {
        let value = Value::from(String::from_utf8_lossy(&value));
        match headers.entry(name).or_insert(Value::Null) {
            first @ Value::Null => *first = value,
            Value::Array(values) => values.push(value),
            single => *single = json!([single.take(), value]),
        }
    }
    let echo = json!({
        "method": request.method(),
        "path": request.path(),
        "query": request.query(),
        "host": request.host(),
        "headers": headers,
        "client": request.client().address(),
        "route": request.route_name(),
    });
    format!("{echo:#}\n")
}
