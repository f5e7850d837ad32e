"""Sends requests at once on one aioquic connection, and prints the responses as JSON.

Arguments: the port on loopback, the authority's PEM file, and then METHOD:TARGET:BODY_SIZE for
each request.
"""

import asyncio
import json
import socket
import sys

from aioquic.asyncio import QuicConnectionProtocol
from aioquic.h3.connection import H3_ALPN, H3Connection
from aioquic.h3.events import DataReceived, HeadersReceived
from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.connection import QuicConnection


class Client(QuicConnectionProtocol):
    def __init__(self, quic):
        super().__init__(quic)
        self.http = H3Connection(quic)
        self.streams = {}

    def quic_event_received(self, event):
        for part in self.http.handle_event(event):
            if isinstance(part, DataReceived | HeadersReceived):
                self.streams[part.stream_id].put_nowait(part)

    async def request(self, method, target, size):
        body = bytes(index % 251 for index in range(int(size)))
        stream = self._quic.get_next_available_stream_id()
        parts = self.streams[stream] = asyncio.Queue()
        head = {":method": method, ":scheme": "https", ":authority": "localhost", ":path": target}
        lines = [*head.items(), ("cookie", "a=1"), ("cookie", "b=2")]
        encoded = [(name.encode(), value.encode()) for name, value in lines]
        self.http.send_headers(stream, encoded, end_stream=not body)
        if body:
            self.http.send_data(stream, body, end_stream=True)
        self.transmit()

        headers, content = {}, bytearray()
        while True:
            part = await parts.get()
            if isinstance(part, HeadersReceived):
                headers |= {name.decode(): value.decode() for name, value in part.headers}
            else:
                content += part.data
            if part.stream_ended:
                return {
                    "status": int(headers[":status"]),
                    "has_date": "date" in headers,
                    "length": len(content),
                    "is_echo": content == body,
                }


async def main(port, authority, *requests):
    configuration = QuicConfiguration(alpn_protocols=H3_ALPN, server_name="localhost")
    configuration.load_verify_locations(authority)
    # aioquic's own `connect` binds every address, and needs IPv6.
    _, client = await asyncio.get_running_loop().create_datagram_endpoint(
        lambda: Client(QuicConnection(configuration=configuration)),
        local_addr=("127.0.0.1", 0),
        family=socket.AF_INET,
    )
    client.connect(("127.0.0.1", int(port)))
    await client.wait_connected()
    replies = await asyncio.gather(*(client.request(*it.split(":")) for it in requests))
    print(json.dumps(replies))
    client.close()


asyncio.run(main(*sys.argv[1:]))
