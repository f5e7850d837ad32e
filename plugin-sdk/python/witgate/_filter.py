import dataclasses
import inspect
from dataclasses import dataclass
from typing import Literal, TypeVar, get_args

from wit_world.imports import setup as host

from ._host import ask, text
from ._request import Request
from ._response import Reply, Response

Phase = Literal["pre", "route", "error", "post", "end"]
PHASES: tuple[Phase, ...] = get_args(Phase)

Property = Literal[
    "access-control",
    "only-refuses",
    "once-per-exchange",
    "guards-nothing",
    "reserves-where-skipped",
]
"""A fact about a filter.

- `access-control`: it keeps requests out, so `on_failure: skip` gets a warning.
- `only-refuses`: it replies only to refuse, so a route with no `to` gets a warning.
- `once-per-exchange`: once it has passed a request, a reroute does not run it again.
- `guards-nothing`: it keeps nobody out, so repeated values may disagree about it.
- `reserves-where-skipped`: its reserved headers go only on routes that skip it as a default.
"""


@dataclass(frozen=True, kw_only=True)
class Failure:
    """Why an exchange failed."""

    kind: str
    """A stable name, such as `upstream_timeout` or `filter_failed`. More may come."""
    status: int
    """The status that the gateway answers with if no hook replies."""
    message: str
    """The detail, meant for logs: it may name servers and plugins."""


@dataclass(frozen=True, kw_only=True)
class Ending:
    """How an exchange ended."""

    response: Response | None
    """To read only. None if the client left before there was one."""
    failure: Failure | None
    bytes_sent: int
    """The bytes of body that the client was sent."""


@dataclass(frozen=True, kw_only=True)
class ConnectionEvent:
    """A step in the life of an upstream's connections."""

    kind: str
    """`resolve`, `resolved`, `resolve_failed`, `connect`, `connected`, `connect_failed` or
    `disconnected`. More may come."""
    upstream: str
    subject: str
    """The server, or the name that is being resolved."""
    detail: str
    """The addresses that were found, or the reason for a failure. Otherwise empty."""


class Setup:
    """What a filter declares about itself."""

    def __init__(self, phases: set[Phase]) -> None:
        self._phases = phases

    def skip(self, phase: Phase) -> None:
        """Keeps the gateway out of a hook that has nothing to do with these settings."""
        if phase not in PHASES:
            raise ValueError(f"`{phase}` is no hook; there are {', '.join(PHASES)}")
        self._phases.discard(phase)

    def reserve_header(self, name: str) -> None:
        """Has the gateway remove the client's value of a header that this filter vouches for."""
        ask(host.reserve_header, text(name))

    def require_upstream(self, name: str) -> None:
        """Has a missing `allow_upstreams` grant found when the config is loaded."""
        ask(host.require_upstream, text(name))

    def watch_upstream(self, name: str) -> None:
        """Has `on_connection` told of the connections of one of the plugin's `allow_upstreams`."""
        if not overrides(exported[0], "on_connection"):
            raise TypeError("`watch_upstream` needs the method `on_connection`")
        ask(host.watch_upstream, text(name))

    def upstream_identity(self, name: str) -> str:
        """Changes when a reload points the upstream at other servers. For keys in the store."""
        return ask(host.upstream_identity, text(name))

    def route_captures(self) -> list[str]:
        """The names that the route captures. A default filter gets those of all its routes."""
        return host.route_captures()

    def warn(self, path: str, message: str) -> None:
        """Reports a likely mistake in the setting at `path` (`keys.alice`, or empty for all)."""
        host.warn(text(f"{path}: {message}" if path else message))

    def declare(self, fact: Property) -> None:
        ask(host.declare, text(fact))

    def provide_attribute(self, name: str) -> None:
        """Declares an attribute that the filter may set. Declare all of them, or none."""
        ask(host.provide_attribute, text(name))

    def expect_attribute(self, name: str, setting: str) -> None:
        """Asks for a warning, at the setting with this path, if no earlier filter sets it."""
        ask(host.expect_attribute, text(name), text(setting))


class Filter:
    """The base of a filter: a dataclass whose fields are its settings.

    The gateway enters only the hooks that it overrides. One that returns a `Reply` answers the
    client. Two hooks of one exchange may run in different instances, so keep what must outlive
    a hook in `request.attributes`.
    """

    def setup(self, setup: Setup) -> None:
        """Checks the settings and declares what the filter needs.

        It runs when the config is loaded, where an exception rejects the config, and again in
        each new instance.
        """

    def pre(self, request: Request) -> Reply | None:
        """Runs first, in list order. After a reply, no later `pre` or `route` hook runs."""

    def route(self, request: Request) -> Reply | None:
        """Runs after every `pre` hook, until one replies or calls `request.set_upstream`."""

    def error(self, request: Request, failure: Failure) -> Reply | None:
        """Runs when the gateway or a filter has failed, until one replies."""

    def post(self, request: Request, response: Response) -> Reply | None:
        """Runs on every response, in reverse list order, even if `pre` was never reached."""

    def end(self, request: Request, ending: Ending) -> None:
        """Runs once the exchange is over, however it ended. It can change no message."""

    def on_connection(self, event: ConnectionEvent) -> None:
        """Runs after each event of a watched upstream, in order. It can make no outbound call."""


Exported = TypeVar("Exported", bound=Filter)

exported: list[type[Filter]] = []


def overrides(kind: type[Filter], name: str) -> bool:
    return getattr(kind, name) is not getattr(Filter, name)


def export(kind: type[Exported]) -> type[Exported]:
    """Makes a class the plugin's filter. It goes above `@dataclass`."""
    methods = ("setup", *PHASES, "on_connection")
    if not (isinstance(kind, type) and issubclass(kind, Filter)):
        raise TypeError("@export is for a subclass of Filter")
    if exported:
        raise TypeError(f"a plugin has one filter, and {exported[0].__name__} is exported already")
    if not any(overrides(kind, name) for name in methods):
        raise TypeError(f"{kind.__name__} has none of the methods {', '.join(methods)}")
    is_dataclass = dataclasses.is_dataclass(kind)
    if inspect.get_annotations(kind) and not is_dataclass:
        raise TypeError(f"{kind.__name__} has settings, so it needs @dataclass below @export")
    for field in dataclasses.fields(kind) if is_dataclass else ():  # type: ignore[arg-type]
        if field.name in methods:
            raise TypeError(f"a setting cannot be named `{field.name}`, like the hook")
    for name in methods:
        method = getattr(kind, name)
        if inspect.iscoroutinefunction(method) or inspect.isgeneratorfunction(method):
            raise TypeError(f"`{name}` must be a plain function: calls block, and need no `await`")
    exported.append(kind)
    return kind
