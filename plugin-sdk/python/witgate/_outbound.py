import json
from typing import Any

from wit_world.imports import outbound

from ._headers import HeaderLines, ReadonlyHeaders, to_lines
from ._host import Content, Duration, ask, milliseconds, text, to_bytes


class AnswerHeaders(ReadonlyHeaders):
    __slots__ = ("_lines",)

    def __init__(self, lines: list[tuple[str, bytes]]) -> None:
        self._lines = lines

    def get_all_bytes(self, name: str) -> list[bytes]:
        return [value for own, value in self._lines if own == name.lower()]

    def items_bytes(self) -> list[tuple[str, bytes]]:
        return list(self._lines)


class Answer:
    """An upstream's response to a filter's own call."""

    def __init__(self, response: outbound.OutboundResponse) -> None:
        self.status: int = response.status
        self.headers: ReadonlyHeaders = AnswerHeaders(response.headers)
        self._body = response.body

    def body(self) -> bytes:
        """The body, with its `content-encoding` undone."""
        return self._body

    def text(self) -> str:
        """Raises if the body is not UTF-8."""
        return self._body.decode()

    def json(self) -> Any:
        return json.loads(self._body)


def call(
    upstream: str,
    target: str,
    *,
    method: str = "GET",
    headers: HeaderLines = (),
    body: Content = b"",
    timeout: Duration | None = None,
) -> Answer:
    """Sends a request to one of the plugin's `allow_upstreams`, and waits for the answer.

    `target` is a percent-encoded path and query, and `timeout` is 5 seconds unless given. Any
    status is an answer; a call that gets none raises a `Problem`.
    """
    request = outbound.OutboundRequest(
        upstream=text(upstream),
        method=text(method),
        target=text(target),
        headers=to_lines(headers),
        body=to_bytes(body),
        timeout_ms=None if timeout is None else milliseconds(timeout, 32),
    )
    return Answer(ask(outbound.send, request))
