"""An echo server, built on websockets. Takes a certificate and a key; prints its ports."""

import asyncio
import json
import ssl
import sys

from websockets.asyncio.server import serve


def guard(connection, request):
    if request.path == "/private":
        return connection.respond(401, "who are you?")
    return None


async def echo(connection):
    async for message in connection:
        if message == "who":
            await connection.send(connection.request.headers.get("x-user", "nobody"))
        elif message == "leave":
            await connection.close(4401, "expired")
            return
        else:
            await connection.send(message)


async def main():
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*sys.argv[1:])
    # A gateway that offered HTTP/2 would get it, and fail.
    tls.set_alpn_protocols(["h2", "http/1.1"])
    options = {"process_request": guard, "subprotocols": ["chat.v2"], "max_size": None}
    servers = [await serve(echo, "127.0.0.1", 0, ssl=it, **options) for it in (None, tls)]
    print(json.dumps([server.sockets[0].getsockname()[1] for server in servers]), flush=True)
    await asyncio.Future()


asyncio.run(main())
