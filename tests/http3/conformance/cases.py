"""What RFC 9114 and RFC 9204 forbid, each with the error that it must cause.

A case is a list of steps, and a step is a stream's name with the bytes for it, or END, RESET or
STOP. `request` is the request's stream, `theirs` is the gateway's control stream, `two-way` is a
new two-way stream, and any other name is a one-way stream.
"""

import pylsqpack
from aioquic.buffer import encode_uint_var as number
from aioquic.h3.connection import encode_frame as frame

END, RESET, STOP = "end", "reset", "stop"
DATA, HEADERS, CANCEL_PUSH, SETTINGS, PUSH_PROMISE, GOAWAY, MAX_PUSH_ID = 0, 1, 3, 4, 5, 7, 13
RESERVED = 0x21
HTTP2_FRAMES = (2, 6, 8, 9)

METHOD, SCHEME, AUTHORITY, PATH = GET = [
    (":method", "GET"),
    (":scheme", "https"),
    (":authority", "localhost"),
    (":path", "/forbidden"),
]
OK = [(":status", "200")]
CONNECT = (":method", "CONNECT")


def head(*lines):
    encoded = [(name.encode(), value.encode()) for name, value in lines]
    return frame(HEADERS, pylsqpack.Encoder().encode(0, encoded)[1])


def control(*frames, first=b"\x04\x00"):
    return ("control", b"\x00" + first + b"".join(frames))


def settings(*numbers):
    return control(first=frame(SETTINGS, b"".join(map(number, numbers))))


def message(*frames):
    return [control(), ("request", b"".join(frames))]


def with_id(kind, value):
    return frame(kind, number(value))


BAD_LINES = [
    ("connection", "close"),
    ("keep-alive", "timeout=5"),
    ("proxy-connection", "close"),
    ("transfer-encoding", "chunked"),
    ("upgrade", "websocket"),
    ("te", "gzip"),
    ("te", "trailers, gzip"),
    ("Upper", "a"),
    ("a b", "a"),
    ('a"b', "a"),
    ("a:b", "a"),
    ("x", "a\r\nb"),
    ("x", "a\n"),
    ("x", "a\0b"),
    (":unknown", "a"),
]


def either_end(start):
    """`start` is the pseudo-headers of a good message."""
    good, trailers = head(*start), head(("x", "1"))
    for line in BAD_LINES:
        yield f"the header {line}", "stream MESSAGE_ERROR", message(head(*start, line))
        yield f"the trailer {line}", "stream MESSAGE_ERROR", message(good, head(line))
    for line in start:
        others = [other for other in start if other != line]
        for name, frames in {
            "repeated": [head(*start, line)],
            "missing": [head(*others, ("x", "1"))],
            "empty": [head(*others, (line[0], ""))],
            "after a header": [head(*others, ("x", "1"), line)],
            "as a trailer": [good, head(line)],
        }.items():
            yield f"{line[0]} {name}", "stream MESSAGE_ERROR", message(*frames)
    for name, frames in {
        "a second message": [good, good],
        "te as a trailer": [good, head(("te", "trailers"))],
        "two lengths": [head(*start, ("content-length", "1"), ("content-length", "2"))],
        "a signed length": [head(*start, ("content-length", "+1"))],
        "a body past its length": [head(*start, ("content-length", "0")), frame(DATA, b"a")],
    }.items():
        yield name, "stream MESSAGE_ERROR", message(*frames)

    for name, frames in {
        "DATA first": [frame(DATA, b"a")],
        "empty DATA first": [frame(DATA, b""), good],
        "empty DATA after the trailers": [good, trailers, frame(DATA, b"")],
        "trailers twice": [good, trailers, trailers],
    }.items():
        yield name, "close FRAME_UNEXPECTED", message(*frames)
    for kind in (CANCEL_PUSH, SETTINGS, GOAWAY, MAX_PUSH_ID, *HTTP2_FRAMES):
        yield f"frame {kind} in a message", "close FRAME_UNEXPECTED", message(with_id(kind, 0))
    yield "a cut frame", "close FRAME_ERROR", [*message(good[:-1]), ("request", END)]
    for name, block in {
        "no prefix": b"",
        "a required insert count": b"\x02\x00\xd1",
        "a negative base": b"\x00\x80\xd1",
        "a dynamic entry": b"\x00\x00\x80",
        "static entry 99": b"\x00\x00\xff\x24",
        "a cut string": b"\x00\x00\x51\x05/",
    }.items():
        yield name, "close QPACK_DECOMPRESSION_FAILED", message(frame(HEADERS, block))

    for kind in (GOAWAY, MAX_PUSH_ID, DATA, RESERVED):
        yield f"frame {kind} first", "close MISSING_SETTINGS", [control(first=with_id(kind, 0))]
    for kind in (DATA, HEADERS, SETTINGS, PUSH_PROMISE, *HTTP2_FRAMES):
        yield f"control frame {kind}", "close FRAME_UNEXPECTED", [control(frame(kind, b""))]
    for setting in (0, 2, 3, 4, 5):
        yield f"setting {setting}", "close SETTINGS_ERROR", [settings(setting, 1)]
    yield "a repeated setting", "close SETTINGS_ERROR", [settings(6, 9000, 6, 9000)]
    yield "a setting with no value", "close FRAME_ERROR", [settings(6)]
    yield "an empty GOAWAY", "close FRAME_ERROR", [control(frame(GOAWAY, b""))]
    yield "a long GOAWAY", "close FRAME_ERROR", [control(frame(GOAWAY, b"\x04\x00"))]
    yield "a rising GOAWAY", "close ID_ERROR", [control(with_id(GOAWAY, 4), with_id(GOAWAY, 8))]
    yield "CANCEL_PUSH", "close ID_ERROR", [control(with_id(CANCEL_PUSH, 0))]

    for opening in (b"\x00\x04\x00", b"\x02", b"\x03"):
        name, first = f"stream type {opening[0]}", ("first", opening)
        yield f"{name} twice", "close STREAM_CREATION_ERROR", [first, ("second", opening)]
        for ending in (END, RESET):
            yield f"{name}: {ending}", "close CLOSED_CRITICAL_STREAM", [first, ("first", ending)]
    yield "a stopped control stream", "close CLOSED_CRITICAL_STREAM", [control(), ("theirs", STOP)]
    for name, error, instruction in [
        ("a table's capacity", "ENCODER", b"\x02\x21"),
        ("an insertion", "ENCODER", b"\x02\xc1\x01/"),
        ("an acknowledgement", "DECODER", b"\x03\x80"),
        ("an increment", "DECODER", b"\x03\x01"),
    ]:
        yield name, f"close QPACK_{error}_STREAM_ERROR", [control(), ("qpack", instruction)]


def tolerated(start):
    """All that a peer may do, and that the gateway has no use for."""
    return [
        ("unknown", number(RESERVED) + b"anything"),
        ("untyped", b"\x40"),
        ("untyped", RESET),
        ("empty", END),
        ("encoder", b"\x02\x20"),
        ("decoder", b"\x03\x44\x7f\x81\x01"),
        settings(RESERVED, 7, 1, 4096, 7, 16),
        ("control", frame(RESERVED, b"x") + with_id(GOAWAY, 400) + with_id(GOAWAY, 400)),
        ("request", frame(RESERVED, b"") + start + frame(DATA, b"") + head(("x", "1"))),
        ("request", frame(RESERVED, b"x")),
        ("request", END),
    ]


def from_client():
    yield from either_end(GET)
    for name, lines in {
        ":status": [*GET, *OK],
        ":protocol": [CONNECT, SCHEME, AUTHORITY, PATH, (":protocol", "websocket")],
        "another host": [*GET, ("host", "other")],
        "a second host": [*GET, ("host", "localhost"), ("host", "other")],
        "an empty host": [METHOD, SCHEME, PATH, ("host", "")],
        "a user": [METHOD, SCHEME, PATH, (":authority", "user@localhost")],
        "only a method and an authority": [METHOD, AUTHORITY],
        "CONNECT with a path": [CONNECT, (":authority", "localhost:1"), PATH],
        "CONNECT with a scheme": [CONNECT, (":authority", "localhost:1"), SCHEME],
        "CONNECT with no port": [CONNECT, AUTHORITY],
    }.items():
        yield name, "stream MESSAGE_ERROR", message(head(*lines))
    for path in ("*", "a", "?a", "/a b", "/a#b", "https://localhost/"):
        yield f"the path {path}", "stream MESSAGE_ERROR", message(head(*GET[:3], (":path", path)))
    short = message(head(*GET, ("content-length", "1")))
    yield "a body short of its length", "stream MESSAGE_ERROR", [*short, ("request", END)]
    yield "no headers", "stream REQUEST_INCOMPLETE", [control(), ("request", END)]
    yield "PUSH_PROMISE", "close FRAME_UNEXPECTED", message(with_id(PUSH_PROMISE, 0))
    yield "a push stream", "close STREAM_CREATION_ERROR", [control(), ("push", b"\x01\x00")]
    falling = control(with_id(MAX_PUSH_ID, 5), with_id(MAX_PUSH_ID, 4))
    yield "a falling MAX_PUSH_ID", "close ID_ERROR", [falling]

    connect = message(head(CONNECT, (":authority", "localhost:1")))
    yield "a well-formed CONNECT", "status 400", [*connect, ("request", END)]
    lines = [METHOD, SCHEME, (":path", '/fine?q="<"'), ("host", "localhost"), ("te", "trailers")]
    yield "what is allowed", "status 200", tolerated(head(*lines))


def from_server():
    yield from either_end(OK)
    for name, frames in {
        ":path": [head(*OK, PATH)],
        "te": [head(*OK, ("te", "trailers"))],
        "status 101": [head((":status", "101"))],
        "status 20": [head((":status", "20"))],
        "a malformed interim response": [head((":status", "103"), ("connection", "close"))],
        "a body after 204": [head((":status", "204")), frame(DATA, b"a")],
    }.items():
        yield name, "stream MESSAGE_ERROR", message(*frames)
    interim = message(head((":status", "103")), frame(DATA, b"a"))
    yield "a body after 103", "close FRAME_UNEXPECTED", interim
    yield "PUSH_PROMISE", "close ID_ERROR", message(with_id(PUSH_PROMISE, 0))
    yield "a push stream", "close ID_ERROR", [control(), ("push", b"\x01\x00")]
    yield "MAX_PUSH_ID", "close FRAME_UNEXPECTED", [control(with_id(MAX_PUSH_ID, 0))]
    yield "GOAWAY for a server's stream", "close ID_ERROR", [control(with_id(GOAWAY, 5))]
    yield "a two-way stream", "close STREAM_CREATION_ERROR", [control(), ("two-way", b"a")]
    yield "what is allowed", "status 200", tolerated(head((":status", "103")) + head(*OK))
