//! The settings that a part in Python takes.

use earwright::Error;
use earwright::registry::Part;
use serde::Deserialize;
use serde_json::{Map, Value};

#[derive(Deserialize)]
pub struct Signature {
    /// Every setting that it takes, or `None` if it takes any.
    names: Option<Vec<String>>,
    required: Vec<String>,
    defaults: Map<String, Value>,
}

impl Signature {
    /// `part`, checked and with its defaults.
    pub fn filled(&self, part: &Part) -> earwright::Result<Part> {
        let kind = &part.kind;
        for (key, value) in &part.settings {
            if let Some(names) = self.names.as_ref().filter(|names| !names.contains(key)) {
                let suggestion = Error::suggestion(key, names.iter().map(String::as_str));
                let known = if names.is_empty() { "none".into() } else { names.join(", ") };
                return Err(Error::setting(
                    key,
                    format!("is no setting of `{kind}`{suggestion}; it takes {known}"),
                ));
            }
            if self.defaults.get(key).is_some_and(Value::is_number) && value.is_string() {
                return Err(Error::setting(
                    key,
                    format!("is the text {value}; `{kind}` takes a number there"),
                ));
            }
        }
        if let Some(missing) = self.required.iter().find(|name| !part.settings.contains_key(*name)) {
            return Err(Error::setting(missing, format!("is missing; `{kind}` has no default for it")));
        }
        let mut settings = self.defaults.clone();
        settings.extend(part.settings.clone());
        Ok(Part::new(kind, settings))
    }
}
