from dataclasses import KW_ONLY, dataclass

from wit_world.imports import response as host
from wit_world.imports.types import Side

from . import log
from ._headers import HeaderLines, to_lines
from ._host import Content, Problem, ask, whole
from ._message import Message


class Response(Message):
    """The response on its way to the client."""

    __slots__ = ()

    @property
    def status(self) -> int:
        """From 200 to 999."""
        # A hook is given a response only while the gateway has one.
        return host.status() or 0

    @status.setter
    def status(self, status: int) -> None:
        ask(host.set_status, whole("a status", status, 16))


RESPONSE = Response(Side.RESPONSE)


@dataclass(frozen=True)
class Reply:
    """A filter's own answer to the client. It is sent when a hook returns it."""

    status: int
    _: KW_ONLY
    headers: HeaderLines = ()
    body: Content = b""


def send_reply(reply: Reply) -> None:
    ask(host.reply, whole("a status", reply.status, 16))
    # The body goes first, so that mending the old body's headers cannot undo the reply's.
    if reply.body != b"":
        RESPONSE.set_body(reply.body)
    try:
        for name, value in to_lines(reply.headers):
            RESPONSE.headers.append(name, value)
    except Problem as problem:
        # Headers grow this large when they repeat a huge request.
        if problem.kind != "limit":
            raise
        log.warn("the reply's headers pass max_header_size")
        ask(host.reply, 431)
