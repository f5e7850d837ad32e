//! The one-way streams: each end's control stream, and the peer's two for QPACK.

use std::{
    future::poll_fn,
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use bytes::Bytes;
use futures_util::{StreamExt, stream::FuturesUnordered};

use super::{
    Code, Error, Session,
    frames::{self, Frame},
    sequence::{Expected, UNWANTED_PUSH},
    settings::{self, Ids},
    stream::{Reader, Writer},
};

const CONTROL: u8 = 0x0;
const PUSH: u8 = 0x1;
const ENCODER: u8 = 0x2;
const DECODER: u8 = 0x3;

/// Sends SETTINGS, and watches the peer's one-way streams until the connection ends. Returns our
/// control stream, which must stay open as long. Without a dynamic table, QPACK needs none of ours.
pub async fn open(session: &Arc<Session>, patience: Duration) -> io::Result<Writer> {
    let mut control = Writer::one_way(session, session.quic.open_uni().await?, patience);
    let settings = settings::settings_frame(session.advertised_header_size());
    control
        .write(&mut [Bytes::from_static(&[CONTROL]), settings])
        .await
        .map_err(io::Error::other)?;
    let (session, stopped) = (session.clone(), control.settled());
    tokio::spawn(async move {
        let violation = tokio::select! {
            () = read_streams(&session) => return,
            () = stopped => Code::H3_CLOSED_CRITICAL_STREAM.because("the control stream was stopped"),
            Ok(_) = session.quic.accept_bi(), if session.quic.side().is_client() => {
                Code::H3_STREAM_CREATION_ERROR.because("a server cannot open requests")
            }
        };
        session.violated(violation);
    });
    Ok(control)
}

/// QUIC's limit on one-way streams bounds those that are read at once.
async fn read_streams(session: &Arc<Session>) {
    let seen = [const { AtomicBool::new(false) }; DECODER as usize + 1];
    let mut reading = FuturesUnordered::new();
    loop {
        tokio::select! {
            stream = session.quic.accept_uni() => {
                let Ok(stream) = stream else { return };
                reading.push(read_stream(Reader::new(session, stream, Expected::Settings), &seen));
            }
            Some(()) = reading.next() => {}
        }
    }
}

async fn read_stream(mut reader: Reader, seen: &[AtomicBool]) {
    // A stream may end or be reset before it has told its type.
    let Ok(Some(kind)) = poll_fn(|cx| reader.poll_number(cx)).await else { return };
    let Some(kind) = u8::try_from(kind).ok().filter(|kind| *kind <= DECODER) else {
        return reader.stop(Code::H3_STREAM_CREATION_ERROR);
    };
    let session = reader.session.clone();
    let ended = match kind {
        PUSH if session.quic.side().is_client() => Err(Error::Violated(UNWANTED_PUSH)),
        PUSH => violation(Code::H3_STREAM_CREATION_ERROR, "a client cannot push"),
        _ if seen[usize::from(kind)].swap(true, Relaxed) => {
            violation(Code::H3_STREAM_CREATION_ERROR, "a control or QPACK stream was opened twice")
        }
        CONTROL => read_control(&mut reader).await,
        ENCODER => read_encoder(&mut reader).await,
        _ => read_decoder(&mut reader).await,
    };
    session.violated(match ended {
        Err(Error::Violated(violation)) => violation,
        Err(Error::HeadTooLarge) => Code::H3_EXCESSIVE_LOAD.because("a control frame is too large"),
        _ => Code::H3_CLOSED_CRITICAL_STREAM.because("a control or QPACK stream was closed"),
    });
}

fn violation(code: Code, reason: &'static str) -> Result<(), Error> {
    Err(Error::Violated(code.because(reason)))
}

async fn read_control(reader: &mut Reader) -> Result<(), Error> {
    let (session, mut ids) = (reader.session.clone(), Ids::default());
    while let Some(Frame::Whole(kind, payload)) = poll_fn(|cx| reader.poll_frame(cx)).await? {
        if kind == frames::SETTINGS {
            let max_size = settings::read_settings(payload).map_err(Error::Violated)?;
            let _ = session.peer_header_size.set(max_size);
        } else {
            ids.note(kind, payload, session.quic.side().is_client()).map_err(Error::Violated)?;
            session.goaway.send_replace(ids.goaway);
        }
    }
    Ok(())
}

/// With no dynamic table, the peer's encoder can only set its capacity to zero.
async fn read_encoder(reader: &mut Reader) -> Result<(), Error> {
    const SET_CAPACITY_TO_ZERO: u8 = 0b0010_0000;
    while let Some(instruction) = poll_fn(|cx| reader.poll_byte(cx)).await? {
        if instruction != SET_CAPACITY_TO_ZERO {
            return violation(Code::QPACK_ENCODER_STREAM_ERROR, "no dynamic table was offered");
        }
    }
    Ok(())
}

/// The peer's decoder has nothing to acknowledge, and can only say that it has left a stream.
async fn read_decoder(reader: &mut Reader) -> Result<(), Error> {
    const CANCEL_STREAM: u8 = 0b01;
    let mut id_goes_on = false;
    while let Some(byte) = poll_fn(|cx| reader.poll_byte(cx)).await? {
        id_goes_on = match byte >> 6 {
            _ if id_goes_on => byte >= 0x80,
            CANCEL_STREAM => byte & 0x3f == 0x3f,
            _ => return violation(Code::QPACK_DECODER_STREAM_ERROR, "no dynamic table was used"),
        };
    }
    Ok(())
}
