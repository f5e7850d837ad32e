//! Where Spring keeps keys and certificates. PEM files and PKCS#12 key stores are used as they are.

use serde_json::{Value, json};

use super::values::{note, secret};
use crate::import::{
    Import,
    property::Property,
    report::{Loss, Report},
    text::Text,
};

/// An SSL bundle, or the same things under other keys.
#[derive(Default)]
pub struct Bundle<'a> {
    /// Starts the name of the variable that holds its password.
    pub name: String,
    pub certificate: Option<&'a Text>,
    pub key: Option<&'a Text>,
    pub key_password: Option<&'a Text>,
    pub key_store_password: Option<&'a Text>,
    pub authorities: Option<&'a Text>,
    pub key_store: Option<Store<'a>>,
    pub trust_store: Option<Store<'a>>,
}

/// A JKS or PKCS12 file.
pub struct Store<'a> {
    location: &'a Text,
    kind: Option<&'a Text>,
    alias: Option<&'a Text>,
}

impl<'a> Bundle<'a> {
    pub fn named(import: &mut Import<'a>, name: &Text) -> Result<Self, Loss> {
        let (root, name) = (import.root, name.settled(&mut import.report)?);
        let find = |kind| root.get(&format!("spring.ssl.bundle.{kind}.{name}"));
        let bundle = find("pem").or(find("jks")).ok_or_else(|| {
            name.loss(format_args!("no SSL bundle is named `{name}`; import its file too"))
        })?;
        note_options(import, bundle.get("options"));
        let alias = bundle.value("key.alias");
        Ok(Self {
            name: format!("bundle_{name}"),
            certificate: bundle.value("keystore.certificate"),
            key: bundle.value("keystore.private-key"),
            key_password: bundle
                .value("keystore.private-key-password")
                .or(bundle.value("key.password")),
            key_store_password: bundle.value("keystore.password"),
            authorities: bundle.value("truststore.certificate"),
            key_store: Store::at(bundle, "keystore.location", "keystore.type", alias),
            trust_store: Store::at(bundle, "truststore.location", "truststore.type", None),
        })
    }

    /// `{ cert, key }` or `{ pkcs12 }` with what opens it, if it has either.
    pub fn identity(&self, report: &mut Report) -> Result<Option<Value>, Loss> {
        let (mut identity, password) = match (self.certificate, &self.key_store) {
            (Some(certificate), _) => {
                let missing =
                    || certificate.loss("the certificate has no private key; name that too");
                let cert = file(certificate, report)?;
                let key = file(self.key.ok_or_else(missing)?, report)?;
                (json!({ "cert": cert, "key": key }), self.key_password)
            }
            (None, Some(store)) => (store.identity(report)?, self.store_password(report)),
            (None, None) => return Ok(None),
        };
        if let Some(password) = password.filter(|it| !it.is_empty()) {
            let name = self.name.replace(|it: char| !it.is_ascii_alphanumeric(), "_");
            let variable = format!("{}_KEY_PASSWORD", name.to_ascii_uppercase());
            identity["password"] = secret(password, "the key's", &variable, report).into();
        }
        Ok(Some(identity))
    }

    fn store_password(&self, report: &mut Report) -> Option<&'a Text> {
        if let Some((of_store, of_key)) = self.key_store_password.zip(self.key_password)
            && **of_store != **of_key
        {
            let message = "the store's password must open its key too, as keytool arranges";
            report.note(&of_key.place, message);
        }
        self.key_store_password.or(self.key_password)
    }

    /// The file of the authorities that it trusts, if it has any.
    pub fn trust(&self, report: &mut Report) -> Result<Option<String>, Loss> {
        match (self.authorities, &self.trust_store) {
            (Some(authorities), _) => file(authorities, report).map(Some),
            (None, Some(store)) => Err(store.unreadable_trust()),
            (None, None) => Ok(None),
        }
    }
}

impl<'a> Store<'a> {
    pub fn at(
        section: &'a Property,
        location: &str,
        kind: &str,
        alias: Option<&'a Text>,
    ) -> Option<Self> {
        Some(Self { location: section.value(location)?, kind: section.value(kind), alias })
    }

    fn identity(&self, report: &mut Report) -> Result<Value, Loss> {
        if !self.is_pkcs12() {
            return Err(self.location.loss(format_args!(
                "only a PKCS12 key store can be read; run `{}`, name that file in its place, and \
                 import again",
                self.conversion()
            )));
        }
        let mut identity = json!({ "pkcs12": file(self.location, report)? });
        if let Some(alias) = self.alias.filter(|it| !it.is_empty()) {
            identity["alias"] = alias.into();
        }
        Ok(identity)
    }

    /// The commands ask for the passwords, which are never repeated.
    fn unreadable_trust(&self) -> Loss {
        let (first, store) = if self.is_pkcs12() {
            (String::new(), self.word())
        } else {
            (self.conversion() + " && ", "converted.p12".to_owned())
        };
        self.location.loss(format_args!(
            "a trust store cannot be read; run `{first}openssl pkcs12 -in {store} -nokeys -out \
             ca.pem`, name the PEM file in its place, and import again"
        ))
    }

    fn is_pkcs12(&self) -> bool {
        let kind = self.kind.and_then(Text::assumed);
        let location = self.location.assumed().map(|it| it.to_ascii_lowercase());
        kind.is_some_and(|kind| kind.eq_ignore_ascii_case("pkcs12"))
            || location
                .is_some_and(|it| [".p12", ".pfx", ".pkcs12"].iter().any(|end| it.ends_with(end)))
    }

    fn conversion(&self) -> String {
        let alias = self.alias.and_then(Text::assumed);
        format!(
            "keytool -importkeystore -srckeystore {}{} -destkeystore converted.p12 \
             -deststoretype PKCS12",
            self.word(),
            alias.map(|it| format!(" -srcalias {}", quoted(&it))).unwrap_or_default()
        )
    }

    /// Its file, for a shell command.
    fn word(&self) -> String {
        let location = self.location.assumed().filter(|it| !is_inline(it));
        quoted(location.as_deref().map_or("STORE", path))
    }
}

pub fn note_options(import: &mut Import, options: Option<&Property>) {
    let Some(options) = options else { return };
    note(import, options, "ciphers", "only modern ciphers are offered");
    note(import, options, "enabled-protocols", "TLS 1.2 and 1.3 are both offered");
}

/// A Spring resource as a path.
pub fn file(resource: &Text, report: &mut Report) -> Result<String, Loss> {
    let assumed = resource.assumed();
    if is_inline(resource) || assumed.as_deref().is_some_and(is_inline) {
        let message = "a key or certificate must be in a file; save it, name the file in its place, \
                       and import again";
        return Err(resource.loss(message));
    }
    let file = resource.map_fixed(|text| path(text).to_owned()).to_string();
    if resource.contains("classpath:") {
        report.note(
            &resource.place,
            format_args!("copy `{file}` from the class path to this config's folder"),
        );
    } else if assumed.is_some_and(|it| !path(&it).starts_with('/')) {
        report.note(
            &resource.place,
            format_args!("`{file}` is now relative to this config's folder"),
        );
    }
    Ok(file)
}

fn is_inline(resource: &str) -> bool {
    resource.contains("-----BEGIN") || resource.starts_with("base64:")
}

fn path(resource: &str) -> &str {
    match resource.strip_prefix("classpath:") {
        Some(name) => name.trim_start_matches('/'),
        None => {
            resource.strip_prefix("file://").or(resource.strip_prefix("file:")).unwrap_or(resource)
        }
    }
}

/// As one word of a shell command.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|it| it.is_alphanumeric() || "/._-".contains(it));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
