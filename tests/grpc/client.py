"""A gRPC client, built on grpcio.

Takes an address, a CA or nothing, a scenario and its arguments; prints what it saw as JSON.
"""

import json
import queue
import random
import sys
from pathlib import Path

import grpc


def status(call):
    return [call.code().name, call.details()]


def kinds(channel):
    large = random.Random(1).randbytes(2_000_000)
    metadata = [("x-note", "hello"), ("x-blob-bin", b"\x00\xff")]
    echoed, call = channel.unary_unary("/Test/Unary").with_call(large, metadata=metadata)
    refused = channel.unary_unary("/Test/Refuse").future(b"")
    return {
        "unary_is_intact": echoed == large,
        "note": dict(call.initial_metadata())["x-note"],
        "blob": list(dict(call.trailing_metadata())["x-blob-bin"]),
        "spelt": [letter.decode() for letter in channel.unary_stream("/Test/Spell")(b"abc")],
        "joined": channel.stream_unary("/Test/Join")(iter([b"a", b"b", b"c"])).decode(),
        "chat": chat(channel, "a", "b"),
        "refused": [*status(refused), dict(refused.trailing_metadata())["x-why"]],
    }


def chat(channel, *words):
    """Sends each word only once the one before has been answered."""
    outbox = queue.Queue()
    call = channel.stream_stream("/Test/Chat")(iter(outbox.get, None))
    answers = []
    try:
        for word in words:
            outbox.put(word.encode())
            answers.append(next(call).decode())
    except grpc.RpcError:
        pass
    outbox.put(None)
    return [answers, call.code().name]


def cancel(channel):
    call = channel.unary_stream("/Test/Hang")(b"first")
    first = next(call)
    call.cancel()
    # The connection stays open, so only the stream's reset can tell the server.
    return [first.decode(), chat(channel, "on")]


def statuses(channel, *methods):
    return [status(channel.unary_unary(method).future(b"hi")) for method in methods]


def main(address, ca, scenario, *arguments):
    options = [("grpc.enable_http_proxy", 0)]
    if ca:
        credentials = grpc.ssl_channel_credentials(Path(ca).read_bytes())
        channel = grpc.secure_channel(address, credentials, options)
    else:
        channel = grpc.insecure_channel(address, options)
    scenarios = {"kinds": kinds, "chat": chat, "cancel": cancel, "statuses": statuses}
    with channel:
        print(json.dumps(scenarios[scenario](channel, *arguments)))


main(*sys.argv[1:])
