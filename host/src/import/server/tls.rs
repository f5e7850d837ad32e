//! `server.ssl`.

use serde_json::json;

use super::{
    LISTENER,
    bundle::{self, Bundle, Store},
    values,
};
use crate::import::{Import, draft::one_or_list, property::Property, report::Loss};

/// They open a store, or the one that Spring builds in memory from PEM files.
const FOR_STORES: [&str; 9] = [
    "key-password",
    "key-store-password",
    "key-store-provider",
    "key-store-type",
    "trust-certificate-private-key",
    "trust-store-password",
    "trust-store-provider",
    "trust-store-type",
    "protocol",
];

pub(super) fn translate(import: &mut Import) {
    let Some(ssl) = import.root.get("server.ssl").filter(|it| !it.all_texts().is_empty()) else {
        return;
    };
    if let Err(loss) = secure(import, ssl) {
        import.draft.hold_all(loss);
    }
    ssl.ignore();
}

fn secure<'a>(import: &mut Import<'a>, ssl: &'a Property) -> Result<(), Loss> {
    let is_enabled = ssl.value("enabled").map_or(Ok(true), |it| it.boolean(&mut import.report));
    if is_enabled == Ok(false) {
        return Ok(());
    }
    // Whatever is lost below, the listener does not speak plain HTTP.
    import.draft.set(&["listeners", LISTENER, "tls"], "self-signed");
    is_enabled?;
    bundle::note_options(import, Some(ssl));
    let own = Bundle {
        name: "server".to_owned(),
        certificate: ssl.value("certificate"),
        key: ssl.value("certificate-private-key"),
        // With PEM files it only guards the store that Spring builds in memory.
        key_password: ssl.value("key-password").filter(|_| ssl.value("certificate").is_none()),
        key_store_password: ssl.value("key-store-password"),
        authorities: ssl.value("trust-certificate"),
        key_store: Store::at(ssl, "key-store", "key-store-type", ssl.value("key-alias")),
        trust_store: Store::at(ssl, "trust-store", "trust-store-type", None),
    };
    let main = ssl.value("bundle").map_or(Ok(own), |name| Bundle::named(import, name))?;
    let outcomes = [client_auth(import, ssl, &main), certificates(import, ssl, main)];
    values::ignore(ssl, &FOR_STORES);
    // A mistyped `client-auth` must not admit everyone.
    let unknown = ssl.unread().into_iter().map(Loss::unknown);
    for loss in outcomes.into_iter().filter_map(Result::err).chain(unknown) {
        import.draft.hold_all(loss);
    }
    Ok(())
}

fn certificates<'a>(
    import: &mut Import<'a>,
    ssl: &'a Property,
    main: Bundle<'a>,
) -> Result<(), Loss> {
    let by_name = ssl.get("server-name-bundles");
    by_name.into_iter().for_each(Property::ignore);
    let mut bundles = vec![main];
    for name in by_name.into_iter().flat_map(Property::items).filter_map(|it| it.value("bundle")) {
        bundles.push(Bundle::named(import, name)?);
    }
    let missing = || Loss::new(&ssl.place, "`server.ssl` names no certificate; set `tls` by hand");
    let identities = bundles.iter().map(|it| it.identity(&mut import.report)?.ok_or_else(missing));
    let identities = identities.collect::<Result<Vec<_>, _>>()?;
    import.draft.set(&["listeners", LISTENER, "tls"], one_or_list(identities));
    Ok(())
}

fn client_auth(import: &mut Import, ssl: &Property, bundle: &Bundle) -> Result<(), Loss> {
    let Some(text) = ssl.value("client-auth") else { return Ok(()) };
    let demand = values::one_of(text, &["none", "want", "need"], &mut import.report)?;
    if demand == "none" {
        return Ok(());
    }
    let missing = || text.loss("`client-auth` has no authorities to trust; set `client_auth.ca`");
    let ca = bundle.trust(&mut import.report)?.ok_or_else(missing)?;
    import.draft.set(&["listeners", LISTENER, "client_auth"], json!({ "ca": ca }));
    if demand == "want" {
        import.draft.set(&["listeners", LISTENER, "client_auth", "optional"], true);
    }
    Ok(())
}
