"""Keeps 64 HTTP/3 requests under way, checks every response, and prints the counts as JSON.

Arguments: the URL that each request adds its number to, the certificate's PEM file, the first
number, the seconds, the expected body, and then each header as `name: value`.
"""

import asyncio
import itertools
import json
import sys
import time
from collections import Counter
from collections.abc import Iterator
from urllib.parse import urlsplit

from aioquic.asyncio.protocol import QuicConnectionProtocol
from aioquic.h3.connection import H3_ALPN, H3Connection
from aioquic.h3.events import DataReceived, HeadersReceived
from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.connection import QuicConnection
from aioquic.quic.events import QuicEvent
from aioquic.tls import CipherSuite

CONNECTIONS = 4
STREAMS = 16
PATIENCE = 10


class Client(QuicConnectionProtocol):
    def __init__(self, quic: QuicConnection, head: dict[str, str], expected: bytes) -> None:
        super().__init__(quic)
        self.quic = quic
        self.http = H3Connection(quic)
        self.head = {name.encode(): value.encode() for name, value in head.items()}
        self.numbers: Iterator[int] = iter(())
        self.expected = b"200" + expected
        self.deadline = 0.0
        # Each response under way: its status, followed by its body.
        self.responses: dict[int, bytes] = {}
        self.counts = Counter(requests=0, wrong=0)
        self.finished = asyncio.Event()

    def start(self, numbers: Iterator[int], deadline: float) -> None:
        self.numbers = numbers
        self.deadline = deadline
        for _ in range(STREAMS):
            self.request()
        self.transmit()

    def request(self) -> None:
        stream = self.quic.get_next_available_stream_id()
        self.responses[stream] = b""
        head = self.head | {b":path": b"%s%d" % (self.head[b":path"], next(self.numbers))}
        self.http.send_headers(stream, list(head.items()), end_stream=True)

    def quic_event_received(self, event: QuicEvent) -> None:
        for part in self.http.handle_event(event):
            if isinstance(part, HeadersReceived):
                self.responses[part.stream_id] += dict(part.headers).get(b":status", b"")
            elif isinstance(part, DataReceived):
                self.responses[part.stream_id] += part.data
            else:
                continue
            if part.stream_ended:
                self.counts["requests"] += 1
                self.counts["wrong"] += self.responses.pop(part.stream_id) != self.expected
                if time.monotonic() < self.deadline:
                    self.request()
                elif not self.responses:
                    self.finished.set()


async def connect(url: str, certificate: str, body: str, headers: tuple[str, ...]) -> Client:
    target = urlsplit(url)
    head = {":method": "GET", ":scheme": "https", ":authority": target.netloc, ":path": target.path}
    head |= dict(header.split(": ", 1) for header in headers)
    configuration = QuicConfiguration(
        alpn_protocols=H3_ALPN,
        server_name="localhost",
        cipher_suites=[CipherSuite.AES_128_GCM_SHA256],
    )
    configuration.load_verify_locations(certificate)
    # aioquic's own `connect` binds every address, and needs IPv6.
    _, client = await asyncio.get_running_loop().create_datagram_endpoint(
        lambda: Client(QuicConnection(configuration=configuration), head, body.encode()),
        local_addr=("127.0.0.1", 0),
    )
    client.connect((target.hostname, target.port))
    await client.wait_connected()
    return client


async def main(
    url: str, certificate: str, first: str, seconds: str, body: str, *headers: str
) -> None:
    numbers = itertools.count(int(first))
    async with asyncio.timeout(int(seconds) + PATIENCE):
        clients = [await connect(url, certificate, body, headers) for _ in range(CONNECTIONS)]
        start = time.monotonic()
        for client in clients:
            client.start(numbers, start + int(seconds))
        # A stream that is reset never finishes, which fails the run.
        for client in clients:
            await client.finished.wait()
    counts = {name: sum(it.counts[name] for it in clients) for name in ("requests", "wrong")}
    print(json.dumps({**counts, "broken": 0, "seconds": time.monotonic() - start}))
    for client in clients:
        client.close()


asyncio.run(main(*sys.argv[1:]))
