"""Plays the cases against the gateway over aioquic's QUIC, each on a connection of its own.

As a client it takes the gateway's port and authority, and prints each case's name, the outcome
that is expected and the one that came. As a server it takes a certificate and its key, prints its
ports and the cases, plays case N for the path /N, and prints each outcome.
"""

import asyncio
import json
import sys

import cases
import pylsqpack
from aioquic.asyncio import QuicConnectionProtocol
from aioquic.asyncio.server import QuicServer
from aioquic.buffer import Buffer
from aioquic.h3.connection import H3_ALPN, ErrorCode
from aioquic.quic import events
from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.connection import QuicConnection

LOOPBACK = ("127.0.0.1", 0)
REQUEST = 0


def show(value):
    print(json.dumps(value), flush=True)


def named(code):
    return ErrorCode(code).name.removeprefix("H3_")


class Peer(QuicConnectionProtocol):
    def __init__(self, quic, **more):
        super().__init__(quic, **more)
        self.is_client = quic.configuration.is_client
        self.streams = {"request": REQUEST, "theirs": 3 if self.is_client else 2}
        self.received = b""
        self.has_settings = asyncio.Event()
        self.head = asyncio.get_running_loop().create_future()
        self.error = asyncio.get_running_loop().create_future()

    def quic_event_received(self, event):
        match event:
            case events.StreamDataReceived(stream_id=0):
                self.received += event.data
                if event.end_stream and not self.head.done():
                    self.head.set_result(self.first_head())
            case events.StreamDataReceived():
                self.has_settings.set()
            case events.StreamReset(stream_id=0) if self.is_client:
                self.note(f"stream {named(event.error_code)}")
            case events.StopSendingReceived(stream_id=0) if not self.is_client:
                self.note(f"stream {named(event.error_code)}")
            case events.ConnectionTerminated():
                self.note(f"close {named(event.error_code)}")

    def note(self, outcome):
        if not self.error.done():
            self.error.set_result(outcome)

    def first_head(self):
        frames = Buffer(data=self.received)
        assert frames.pull_uint_var() == cases.HEADERS
        block = frames.pull_bytes(frames.pull_uint_var())
        _, lines = pylsqpack.Decoder(0, 0).feed_header(REQUEST, block)
        return {name.decode(): value.decode() for name, value in lines}

    async def play(self, steps):
        await self.has_settings.wait()
        for name, step in steps:
            if name not in self.streams:
                self.streams[name] = self._quic.get_next_available_stream_id(name != "two-way")
            stream = self.streams[name]
            if step == cases.RESET:
                # A reset discards what has not been read, and with it the stream's type.
                # The thread that answers these pings reads it in between.
                for _ in range(4):
                    await self.ping()
                self._quic.reset_stream(stream, ErrorCode.H3_NO_ERROR)
            elif step == cases.STOP:
                self._quic.stop_stream(stream, ErrorCode.H3_NO_ERROR)
            elif step == cases.END:
                self._quic.send_stream_data(stream, b"", end_stream=True)
            else:
                self._quic.send_stream_data(stream, step)
        self.transmit()


async def ask(configuration, port, steps):
    transport, peer = await asyncio.get_running_loop().create_datagram_endpoint(
        lambda: Peer(QuicConnection(configuration=configuration)), local_addr=LOOPBACK
    )
    peer.connect(("127.0.0.1", port))
    await peer.wait_connected()
    await peer.play(steps)
    await asyncio.wait([peer.head, peer.error], return_when=asyncio.FIRST_COMPLETED)
    outcome = (
        peer.error.result() if peer.error.done() else f"status {peer.head.result()[':status']}"
    )
    peer.close(ErrorCode.H3_NO_ERROR)
    transport.close()
    return outcome


async def as_client(port, authority):
    configuration = QuicConfiguration(alpn_protocols=H3_ALPN, server_name="localhost")
    configuration.load_verify_locations(authority)
    few = asyncio.Semaphore(8)

    async def run(name, expected, steps):
        async with few:
            return [name, expected, await ask(configuration, int(port), steps)]

    show(await asyncio.gather(*(run(*case) for case in cases.from_client())))


async def as_server(certificate, key):
    configuration = QuicConfiguration(alpn_protocols=H3_ALPN, is_client=False)
    configuration.load_cert_chain(certificate, key)
    played = list(cases.from_server())

    async def answer(peer):
        number = int((await peer.head)[":path"][1:])
        await peer.play(played[number][2])
        outcome = await peer.error
        peer.close(ErrorCode.H3_NO_ERROR)
        show([number, outcome])

    async with asyncio.TaskGroup() as answers:

        def accept(quic, **more):
            peer = Peer(quic, **more)
            answers.create_task(answer(peer))
            return peer

        transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: QuicServer(configuration=configuration, create_protocol=accept),
            local_addr=LOOPBACK,
        )
        show([transport.get_extra_info("sockname")[1]] * 2)
        show([case[:2] for case in played])
        await asyncio.Event().wait()


asyncio.run((as_client if sys.argv[1].isdigit() else as_server)(*sys.argv[1:]))
