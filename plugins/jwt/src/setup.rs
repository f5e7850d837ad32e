//! Checking the settings when the config is loaded.

use witgate_sdk::{Error, Result, Setup};

use crate::Jwt;
use crate::algorithm::Algorithm;
use crate::key::Key;

impl Jwt {
    pub(crate) fn load_keys(&mut self, setup: &mut Setup) -> Result<()> {
        if let Some(secret) = &self.secret {
            self.inline_keys.push(Key::secret(secret).map_err(|it| Error::setting("secret", it))?);
        }
        for (index, entry) in self.keys.iter().enumerate() {
            let locate = |fault| Error::setting(format_args!("keys[{index}]"), fault);
            self.inline_keys.extend(Key::inline(entry).map_err(locate)?);
        }
        match &mut self.jwks {
            Some(jwks) => jwks.setup(setup),
            None if self.inline_keys.is_empty() => {
                Err(Error::new("give a `secret`, `keys` or a `jwks`"))
            }
            None => Ok(()),
        }
    }

    pub(crate) fn check_settings(&self) -> Result<()> {
        let has_key = |algorithm: &Algorithm| {
            self.inline_keys.iter().any(|key| key.suits(*algorithm))
                || (self.jwks.is_some() && !algorithm.is_symmetric())
        };
        if self.algorithms.as_ref().is_some_and(|listed| !listed.iter().any(has_key)) {
            return Err(Error::setting("algorithms", "none of them suits any of the keys"));
        }
        for (name, values) in [("issuer", &self.issuer), ("audience", &self.audience)] {
            if values.as_ref().is_some_and(|it| it.is_empty() || it.contains(&String::new())) {
                return Err(Error::setting(name, "must not be empty"));
            }
        }
        for (name, value) in
            [("user_claim", &self.user_claim), ("cookie", &self.cookie), ("query", &self.query)]
        {
            if value.as_deref() == Some("") {
                return Err(Error::setting(name, "must not be empty"));
            }
        }
        let is_legal = |byte: u8| byte.is_ascii_graphic() && !b"\"\\".contains(&byte);
        if self.scopes.iter().any(|scope| scope.is_empty() || !scope.bytes().all(is_legal)) {
            let rule = "a scope is one word, with no quote or backslash; write several as a list";
            return Err(Error::setting("scopes", rule));
        }
        Ok(())
    }

    pub(crate) fn reserve_headers(&self, setup: &mut Setup) -> Result<()> {
        let mut taken = vec![self.places().header.replace('_', "-")];
        taken.extend(self.cookie.as_ref().map(|_| "cookie".to_owned()));
        let identity = self.identity_header.as_ref().map(|it| ("identity_header".to_owned(), it));
        let copies = (self.claims_to_headers.iter())
            .map(|(claim, header)| (format!("claims_to_headers.{claim}"), header));
        for (setting, header) in identity.into_iter().chain(copies) {
            let dashed = header.replace('_', "-");
            if taken.contains(&dashed) {
                let clash = "this header already holds the token or another claim";
                return Err(Error::setting(setting, clash));
            }
            taken.push(dashed);
            setup.reserve_header(header)?;
        }
        Ok(())
    }
}
