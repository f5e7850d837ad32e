import json
from typing import Any

from wit_world.imports import body
from wit_world.imports.headers import Section
from wit_world.imports.types import Side

from ._headers import Headers
from ._host import Content, ask, to_bytes
from ._stream import Transformer, waiting


class Message:
    """What a request and a response have in common."""

    # One object serves every exchange, so it must not take attributes of the author's.
    __slots__ = ("_headers", "_side", "_trailers")

    def __init__(self, side: Side) -> None:
        self._side = side
        self._headers = Headers(Section[side.name])
        self._trailers = Headers(Section[f"{side.name}_TRAILERS"])

    @property
    def headers(self) -> Headers:
        return self._headers

    @property
    def trailers(self) -> Headers:
        """They are there once the body has been read to its end, whole or by a transformer."""
        return self._trailers

    def body(self) -> bytes:
        """Waits for the whole body, and returns it with its `content-encoding` undone.

        Past the plugin's `max_body_buffer` this raises, and the body stays intact.
        """
        return ask(body.read, self._side)

    def raw_body(self) -> bytes:
        """The body without decoding: the bytes that a signature covers."""
        return ask(body.read_raw, self._side)

    def text(self) -> str:
        """The body as text. Raises if it is not UTF-8."""
        return self.body().decode()

    def json(self) -> Any:
        return json.loads(self.body())

    def set_body(self, content: Content) -> None:
        """Replaces the body. The gateway mends the headers that described the old one."""
        ask(body.replace, self._side, to_bytes(content))

    def transform_body(self, transformer: Transformer) -> None:
        """Has the body, as this hook leaves it, flow through `transformer`. Once for each hook."""
        if not callable(transformer):
            raise TypeError("a transformer is a function")
        ask(body.transform, self._side)
        waiting[self._side] = transformer
