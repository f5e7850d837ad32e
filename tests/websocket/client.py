"""A client, built on websockets. Takes a URL, a CA and an API key; prints what it saw as JSON."""

import asyncio
import json
import random
import ssl
import sys

from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidStatus


async def talk(connection):
    async def ask(message):
        await connection.send(message)
        return await connection.recv()

    large = random.Random(1).randbytes(1_000_000)
    seen = {
        "subprotocol": connection.subprotocol,
        "extensions": [extension.name for extension in connection.protocol.extensions],
        "user": await ask("who"),
        "text": await ask("grüß dich"),
        "large_is_intact": await ask(large) == large,
    }
    await (await connection.ping())
    try:
        await ask("leave")
    except ConnectionClosed as closed:
        seen["close"] = [closed.rcvd.code, closed.rcvd.reason]
    return seen


async def main(url, ca, key):
    try:
        async with connect(
            url,
            ssl=ssl.create_default_context(cafile=ca) if url.startswith("wss:") else None,
            subprotocols=["chat.v1", "chat.v2"],
            additional_headers={"x-api-key": key},
            max_size=None,
            open_timeout=None,
            proxy=None,
        ) as connection:
            return await talk(connection)
    except InvalidStatus as refused:
        return {"status": refused.response.status_code, "body": refused.response.body.decode()}


print(json.dumps(asyncio.run(main(*sys.argv[1:]))))
