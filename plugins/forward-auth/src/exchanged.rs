//! Credentials that the service exchanges for others. After a reroute it is asked again, about the
//! new path, and must then see the client's own.

use witgate_sdk::Request;

use crate::question::Lines;

pub fn is_credential(header: &str) -> bool {
    matches!(header, "authorization" | "cookie")
}

/// It holds the route that first asked, a line feed, and the client's value.
pub fn attribute(upstream: &str, header: &str) -> String {
    format!("forward_auth.{upstream}.{header}")
}

/// Puts the value that an earlier route has noted into `lines`, or else notes the one that is there.
pub fn show_original(request: &Request, upstream: &str, header: &str, lines: &mut Lines) {
    let (attribute, route) = (attribute(upstream, header), request.route_name());
    let noted = request.attributes().get(&attribute);
    match noted.as_deref().and_then(|noted| noted.rsplit_once('\n')) {
        // A second filter of the same route is meant to see what the first has left.
        Some((first_route, _)) if first_route == route => {}
        Some((_, original)) => {
            lines.retain(|(name, _)| name != header);
            lines.extend((!original.is_empty()).then(|| (header.to_owned(), original.into())));
        }
        None => {
            let value = lines.iter().find(|(name, _)| name == header).map(|(_, value)| &value[..]);
            let value = String::from_utf8_lossy(value.unwrap_or_default());
            // Without room for it, only a reroute is the worse off.
            let _ = request.attributes().try_set(&attribute, format!("{route}\n{value}"));
        }
    }
}
