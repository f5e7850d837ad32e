//! Reads `Accept-Encoding`.

use http::{HeaderMap, header::ACCEPT_ENCODING};

use crate::{config::Encoding, exchange::headers};

/// The offer that the client weighs highest, and the first of equals.
pub fn choose(request: &HeaderMap, offers: &[Encoding]) -> Option<Encoding> {
    let weight_of = |name: &str| {
        let mut wishes = headers::items(request, &ACCEPT_ENCODING).filter_map(parse);
        wishes.find(|(wished, _)| wished.eq_ignore_ascii_case(name)).map(|(_, weight)| weight)
    };
    let others = weight_of("*");
    let plain = weight_of("identity").or(others).unwrap_or(0);
    let weighed =
        offers.iter().filter_map(|offer| Some((*offer, weight_of(offer.name()).or(others)?)));
    // Reversed, since the last of equals is the one that wins.
    let (best, weight) = weighed.rev().max_by_key(|(_, weight)| *weight)?;
    (weight > 0 && weight >= plain).then_some(best)
}

/// A coding and its weight in thousandths. A weight that cannot be read is a refusal.
fn parse(item: &[u8]) -> Option<(&str, u16)> {
    let mut parts = str::from_utf8(item).ok()?.split(';').map(str::trim);
    let name = parts.next()?;
    let weight = parts.next().map_or(Some(1.0), |parameter| {
        let (key, value) = parameter.split_once('=')?;
        let weight = value.trim().parse::<f32>().ok()?;
        (key.trim().eq_ignore_ascii_case("q") && (0.0..=1.0).contains(&weight)).then_some(weight)
    });
    Some((name, (weight.unwrap_or(0.0) * 1000.0).round() as u16))
}

#[cfg(test)]
mod tests {
    use super::{Encoding::*, *};

    #[test]
    fn the_clients_weights_decide_and_then_the_routes_order() {
        for (header, expected) in [
            ("gzip, deflate, br, zstd", Some(Zstd)),
            ("GZIP", Some(Gzip)),
            ("zstd;q=0.5, gzip ; Q=0.501", Some(Gzip)),
            ("*", Some(Zstd)),
            ("*, zstd;q=0", Some(Br)),
            ("*;q=0, gzip;q=0.001", Some(Gzip)),
            ("identity, gzip", Some(Gzip)),
            ("identity, gzip;q=0.9", None),
            ("gzip;q=0", None),
            ("gzip;q=NaN, br;q=2, zstd;q", None),
            ("deflate, gzipped", None),
            ("", None),
        ] {
            let request = HeaderMap::from_iter([(ACCEPT_ENCODING, header.parse().unwrap())]);
            assert_eq!(choose(&request, &[Zstd, Br, Gzip]), expected, "{header}");
        }
    }
}
