use std::net::{Ipv4Addr, Ipv6Addr};

use fastrand::Rng;

use super::*;

const SIGNATURE: &[u8] = b"\r\n\r\n\0\r\nQUIT\n";

fn noise(rng: &mut Rng, max: usize) -> Vec<u8> {
    (0..rng.usize(..=max)).map(|_| rng.u8(..)).collect()
}

fn version_2(command: u8, family: u8, parts: &[&[u8]]) -> Vec<u8> {
    let payload = parts.concat();
    let length = u16::try_from(payload.len()).unwrap().to_be_bytes();
    [SIGNATURE, &[0x20 | command, family], &length, &payload].concat()
}

/// A valid header, and the client that it names.
fn header(rng: &mut Rng) -> (Vec<u8>, Option<IpAddr>) {
    let (v4, v6) = (Ipv4Addr::from(rng.u32(..)), Ipv6Addr::from(rng.u128(..)));
    let (port, tlvs) = (rng.u16(..), noise(rng, 600));
    match rng.u8(..8) {
        0 => (format!("PROXY TCP4 {v4} 127.0.0.1 {port} 80\r\n").into(), Some(v4.into())),
        1 => (format!("PROXY TCP6 {v6} ::1 {port} 80\r\n").into(), Some(v6.into())),
        2 => (format!("PROXY UNKNOWN {v6} ::1 {port} 80\r\n").into(), None),
        3 => (version_2(1, 0x11, &[&v4.octets(), &[1; 8], &tlvs]), Some(v4.into())),
        4 => (version_2(1, 0x21, &[&v6.octets(), &[1; 20], &tlvs]), Some(v6.into())),
        5 => (version_2(0, 0x11, &[&v4.octets(), &[1; 8], &tlvs]), None),
        6 => (version_2(1, 0x31, &[&[b'/'; 216], &tlvs]), None),
        _ => (version_2(0, 0, &[&tlvs]), None),
    }
}

/// The client and the bytes that are left, when the input comes `piece` bytes at a time.
async fn outcome(input: &[u8], piece: usize) -> Option<(Option<IpAddr>, Vec<u8>)> {
    let mut stream = BufReader::with_capacity(piece, input);
    let client = read(&mut stream).await.ok()?;
    Some((client, [stream.buffer(), *stream.get_ref()].concat()))
}

#[tokio::test]
async fn a_header_names_its_client_and_loses_no_later_byte_however_it_is_split() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..3000 {
        let ((header, client), after) = (header(&mut rng), noise(&mut rng, 300));
        let (input, piece) = ([&*header, &after].concat(), rng.usize(1..=READ_AHEAD));
        assert_eq!(outcome(&input, piece).await, Some((client, after)), "{header:?}");
        let cut = &header[..rng.usize(..header.len())];
        assert_eq!(outcome(cut, piece).await, None, "{cut:?}");
    }
}

#[tokio::test]
async fn a_damaged_header_is_refused_or_read_alike_however_it_is_split() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..5000 {
        let (mut input, _) = header(&mut rng);
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..input.len().min(40));
            match rng.u8(..3) {
                0 => input[at] = rng.u8(..),
                1 => input.insert(at, rng.choice(*b" \r\n0:.").unwrap()),
                _ => drop(input.remove(at)),
            }
        }
        let whole = outcome(&input, READ_AHEAD).await;
        assert_eq!(outcome(&input, rng.usize(1..20)).await, whole, "{input:?}");
        if let Some((_, rest)) = whole {
            assert!(input.starts_with(b"PROXY") || input.starts_with(SIGNATURE), "{input:?}");
            assert!(input.ends_with(&rest), "{input:?}");
        }
    }
}

#[tokio::test]
async fn the_size_bound_is_exact() {
    for (size, accepted) in [(MAX_SIZE, true), (MAX_SIZE + 1, false)] {
        let header = version_2(0, 0, &[&vec![0; size - 16]]);
        assert_eq!(outcome(&header, 100).await.is_some(), accepted);
    }
}
