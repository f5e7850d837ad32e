from collections.abc import Callable, Iterable, Iterator

from wit_world.imports import chunks
from wit_world.imports.types import Side

from ._host import Content, Problem, ask, to_bytes


class BodyStream:
    """A body in flow. Iterating gives plain chunks of up to 64 KiB, cut at any point."""

    __slots__ = ("_held",)

    def __init__(self) -> None:
        # Taken from the gateway, and not yet given to the transformer.
        self._held = bytearray()

    def __iter__(self) -> Iterator[bytes]:
        while chunk := self._take(len(self._held)) or ask(chunks.read):
            yield chunk

    def lines(self, max_length: int = 65536) -> Iterator[bytes]:
        """Each line with its newline; the last may lack one. A longer one raises `limit`."""
        while True:
            end = self._held.find(b"\n") + 1
            while not end and len(self._held) <= max_length and (chunk := ask(chunks.read)):
                self._held += chunk
                end = self._held.find(b"\n", -len(chunk)) + 1
            end = end or len(self._held)
            if not end:
                return
            if end > max_length:
                raise Problem("limit", f"a line is longer than {max_length} bytes")
            yield self._take(end)

    def discard_rest(self) -> None:
        """Drops what has not been read, so that the body ends with what is yielded."""
        self._held.clear()
        ask(chunks.discard_rest)

    def _take(self, length: int) -> bytes:
        taken = bytes(self._held[:length])
        del self._held[:length]
        return taken


Transformer = Callable[[BodyStream], Iterable[Content]]
"""Usually a generator. What it yields is sent on at once, and what it has not read when it
returns passes on unchanged. The plugin's `cpu_time` and `timeout` apply to each chunk."""

# The gateway keeps an instance for the body that it asked for, so one of each is enough.
waiting: dict[Side, Transformer] = {}


def run_transformer(side: Side) -> None:
    body = BodyStream()
    for content in waiting.pop(side)(body):
        ask(chunks.write, to_bytes(content))
    if body._held:
        ask(chunks.write, bytes(body._held))
