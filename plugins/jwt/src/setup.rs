//! Checking the settings when the config is loaded.

use witgate_sdk::{Error, Property, Result, Setup};

use crate::Jwt;
use crate::algorithm::Algorithm;
use crate::key::{Key, MAX_TRIES};

impl Jwt {
    pub(crate) fn load_keys(&mut self, setup: &mut Setup) -> Result<()> {
        let secret = self.secret.as_deref().map(|it| Key::secret(it).map(|key| vec![key]));
        let listed = self.keys.iter().enumerate();
        let listed = listed.map(|(index, entry)| (format!("keys[{index}]"), Key::inline(entry)));
        for (path, keys) in secret.map(|keys| ("secret".to_owned(), keys)).into_iter().chain(listed)
        {
            let keys = keys.map_err(|fault| Error::setting(&path, fault))?;
            if keys.iter().any(Key::is_guessable) {
                let advice = "a secret shorter than 32 bytes can be guessed from any one token; \
                              use 32 random bytes or more";
                setup.warn(path, advice);
            }
            self.inline_keys.add(keys);
        }
        if self.inline_keys.has_many_unnamed() {
            let advice = format_args!(
                "more than {MAX_TRIES} keys of one type have no `kid`, and every token is tried \
                 against them all; write them as JWKs with a `kid`"
            );
            setup.warn("keys", advice);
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
            if values.as_ref().is_some_and(|it| it.is_empty() || it.contains("")) {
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

    pub(crate) fn declare(&self, setup: &mut Setup) -> Result<()> {
        if self.audience.is_none() && !self.required_claims.has_values_for("aud") {
            let advice = "has no `audience`, so a token that was issued for any other service \
                          passes too; set it to this API's name in the tokens' `aud`";
            setup.warn("", advice);
        }
        if self.forward_token == Some(false) {
            setup.declare(Property::OncePerExchange)?;
        }
        setup.declare(Property::AccessControl)?;
        setup.declare(Property::OnlyRefuses)?;
        setup.provide_attribute("user")
    }

    pub(crate) fn reserve_headers(&self, setup: &mut Setup) -> Result<()> {
        let mut taken = vec![self.header().replace('_', "-")];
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
