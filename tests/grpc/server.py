"""A gRPC server, built on grpcio, whose messages are raw bytes.

Takes a certificate and a key; prints its ports, and then a line for each cancelled call.
"""

import json
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc


def unary(request, context):
    sent = [item for item in context.invocation_metadata() if item[0].startswith("x-")]
    context.send_initial_metadata([item for item in sent if item[0] == "x-note"])
    context.set_trailing_metadata([item for item in sent if item[0] == "x-blob-bin"])
    return request


def refuse(_, context):
    context.set_trailing_metadata([("x-why", "gone")])
    context.abort(grpc.StatusCode.NOT_FOUND, "no such bøok")


def spell(request, _):
    for letter in request:
        yield bytes([letter])


def join(requests, _):
    return b"".join(requests)


def chat(requests, context):
    for request in requests:
        if request == b"fail":
            context.abort(grpc.StatusCode.ABORTED, "enough")
        if request == b"cancel":
            context.cancel()
        if request == b"die":
            os._exit(3)
        yield request.upper()


def hang(request, context):
    ended = threading.Event()
    # In a callback, since grpcio does not resume the generator of a call that has ended.
    context.add_callback(lambda: print("cancelled", flush=True))
    context.add_callback(ended.set)
    yield request
    ended.wait()


METHODS = {
    "Unary": grpc.unary_unary_rpc_method_handler(unary),
    "Refuse": grpc.unary_unary_rpc_method_handler(refuse),
    "Spell": grpc.unary_stream_rpc_method_handler(spell),
    "Hang": grpc.unary_stream_rpc_method_handler(hang),
    "Join": grpc.stream_unary_rpc_method_handler(join),
    "Chat": grpc.stream_stream_rpc_method_handler(chat),
}

server = grpc.server(ThreadPoolExecutor(8), [grpc.method_handlers_generic_handler("Test", METHODS)])
certificate, key = (Path(name).read_bytes() for name in sys.argv[1:])
ports = [
    server.add_insecure_port("127.0.0.1:0"),
    server.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials([(key, certificate)])),
]
server.start()
print(json.dumps(ports), flush=True)
server.wait_for_termination()
