from collections.abc import Iterator, MutableMapping
from dataclasses import dataclass
from datetime import timedelta
from urllib.parse import parse_qs, unquote

from wit_world.imports import attributes, client, exchange
from wit_world.imports import request as host

from ._host import Duration, ask, milliseconds, text
from ._message import Message


class Attributes(MutableMapping[str, str]):
    """Text that the filters of one exchange share, and that outlives a hook."""

    __slots__ = ()

    def __getitem__(self, name: str) -> str:
        value = attributes.get(text(name))
        if value is None:
            raise KeyError(name)
        return value

    def __setitem__(self, name: str, value: str) -> None:
        ask(attributes.set, text(name), text(value))

    def __delitem__(self, name: str) -> None:
        attributes.remove(text(name))

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in attributes.entries())

    def __len__(self) -> int:
        return len(attributes.entries())


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """A client certificate that the listener has verified."""

    subject: str
    """The distinguished name, such as `O=Example, CN=billing`."""
    issuer: str
    alternative_names: list[str]
    """Each with its kind: `DNS:`, `URI:`, `email:` or `IP:`."""
    fingerprint: str
    """The SHA-256 of `der`, in lower-case hex."""
    der: bytes


class Client:
    """Who sent the request, and how."""

    __slots__ = ()

    @property
    def address(self) -> str | None:
        """Behind `trusted_proxies`, the address that they report. None on a Unix socket."""
        return client.address()

    @property
    def listener(self) -> str:
        return client.listener()

    @property
    def protocol(self) -> str:
        """`HTTP/1.0`, `HTTP/1.1`, `HTTP/2` or `HTTP/3`."""
        return client.protocol()

    @property
    def server_name(self) -> str | None:
        """The name that the client asked for in the TLS handshake."""
        return client.server_name()

    @property
    def certificate(self) -> Certificate | None:
        shown = client.peer_certificate()
        return None if shown is None else Certificate(**vars(shown))


class Request(Message):
    """The request, as earlier filters have left it. Edits are for `pre` and `route`."""

    __slots__ = ()

    @property
    def attributes(self) -> Attributes:
        return Attributes()

    @property
    def client(self) -> Client:
        return Client()

    @property
    def method(self) -> str:
        return host.method()

    @method.setter
    def method(self, method: str) -> None:
        ask(host.set_method, text(method))

    @property
    def scheme(self) -> str:
        """`http` or `https`, as the client sees it."""
        return host.scheme()

    @property
    def host(self) -> str:
        """The host that the client asked for, with the port if it gave one."""
        return host.host()

    def set_host(self, name: str) -> None:
        """Sets the `Host` that the upstream gets. `host` stays the client's."""
        ask(host.set_host, text(name))

    @property
    def path(self) -> str:
        """Percent-encoded. A new path leaves the route the same."""
        return host.path()

    @path.setter
    def path(self, path: str) -> None:
        ask(host.set_path, text(path))

    def path_prefix(self, segments: int) -> str:
        """The start of the path, to the end of so many segments that are not empty.

        A hook that reads only this is remembered for every path that starts so.
        """
        return host.path_prefix(segments)

    def replace_path_prefix(self, segments: int, prefix: str) -> None:
        """Replaces what `path_prefix` returns. An empty result becomes `/`."""
        ask(host.replace_path_prefix, segments, text(prefix))

    @property
    def query(self) -> str | None:
        """The text after `?`, percent-encoded."""
        return host.query()

    @query.setter
    def query(self, query: str | None) -> None:
        ask(host.set_query, None if query is None else text(query))

    def query_params(self) -> dict[str, list[str]]:
        """A decoded copy of the query. To change the request, assign to `query`."""
        return parse_qs(self.query or "", keep_blank_values=True)

    def set_upstream(self, name: str) -> None:
        """Sends the request to one of the plugin's `allow_upstreams`, not the route's `to`."""
        ask(host.set_upstream, text(name))

    @property
    def route_name(self) -> str:
        return exchange.route_name()

    def capture(self, name: str) -> str | None:
        """A capture of the route's path or host pattern, decoded."""
        raw = self.raw_capture(name)
        return raw and unquote(raw)

    def raw_capture(self, name: str) -> str | None:
        """A capture spelled as in the URL: the form to put into another URL."""
        return exchange.capture(text(name))

    def captures(self) -> dict[str, str]:
        """Every capture, decoded."""
        return {name: unquote(raw) for name, raw in exchange.captures()}

    @property
    def server_url(self) -> str | None:
        """The URL of the server that the request was last sent to: `http://books-1:9000`."""
        return exchange.server_url()

    @property
    def elapsed(self) -> timedelta:
        """The time since the request's headers arrived. It stops when the exchange ends."""
        return timedelta(microseconds=exchange.elapsed_us())

    def remember(self, ttl: Duration | None = None) -> None:
        """Lets the gateway repeat what this hook does, without running it, for any exchange that
        gives the same answers to its reads. It is a promise that nothing else decided the outcome,
        for `ttl` or else until a reload."""
        exchange.remember(None if ttl is None else milliseconds(ttl))
