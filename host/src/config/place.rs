//! Gives loaded sections their origins, and makes their paths relative to their files.

use super::{Bind, Filter, Listener, Origin, Place, ServerUrl, Upstream};

pub(super) fn place_filters(filters: &mut [Filter], list: &Origin) {
    for (index, filter) in filters.iter_mut().enumerate() {
        filter.origin = list.index(index);
        filter.settings_origin = filter.origin.key(&filter.plugin);
    }
}

pub(super) fn place_listener(mut listener: Listener, origin: Origin) -> Listener {
    let mut paths = Vec::new();
    for bind in &mut listener.bind.0 {
        if let Bind::Unix(path) = bind {
            paths.push(path);
        }
    }
    paths.extend(listener.tls.0.iter_mut().flat_map(|certificate| certificate.files_mut()));
    paths.extend(listener.client_auth.as_mut().map(|auth| &mut auth.ca));
    for path in paths {
        *path = origin.directory().join(&path);
    }
    Listener { origin, ..listener }
}

/// An inherited path is relative to the file that has the defaults.
pub(super) fn place_upstream(
    mut upstream: Upstream,
    origin: Origin,
    defaults: &Origin,
) -> Upstream {
    let Upstream { servers, tls, dns, quic, .. } = &mut upstream;
    servers.0.iter_mut().for_each(|member| place_url(&mut member.url, &origin));
    tls.drop_replaced(&origin.key("tls"));
    let paths = [
        ("tls", "ca", &mut tls.ca),
        ("tls", "cert", &mut tls.cert),
        ("tls", "key", &mut tls.key),
        ("tls", "pkcs12", &mut tls.pkcs12),
        ("dns", "hosts_file", &mut dns.hosts_file),
        ("dns", "resolv_conf", &mut dns.resolv_conf),
        ("quic", "qlog_dir", &mut quic.qlog_dir),
    ];
    for (section, key, path) in paths {
        let named_in =
            if origin.key(section).key(key).node().is_some() { &origin } else { defaults };
        *path = path.take().map(|path| named_in.directory().join(path));
    }
    Upstream { origin, ..upstream }
}

pub(super) fn place_url(url: &mut ServerUrl, origin: &Origin) {
    if let Place::Unix(path) = &mut url.place {
        *path = origin.directory().join(&path);
    }
}
