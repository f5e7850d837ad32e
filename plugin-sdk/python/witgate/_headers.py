from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar, overload

from wit_world.imports import headers as host

from ._host import Content, ask, text, to_bytes

Value = Content | int

HeaderLines = Mapping[str, Value] | Iterable[tuple[str, Value]]
"""A dict, or pairs of name and value, in which a name may repeat."""

Default = TypeVar("Default")


def value_bytes(value: Value) -> bytes:
    return to_bytes(str(value) if isinstance(value, int) else value)


def to_lines(headers: HeaderLines) -> list[tuple[str, bytes]]:
    lines = headers.items() if isinstance(headers, Mapping) else headers
    return [(text(name), value_bytes(value)) for name, value in lines]


class ReadonlyHeaders(ABC):
    """Names are compared without regard to case, and repeated lines keep their order.

    In text, bytes that are not UTF-8 become U+FFFD.
    """

    __slots__ = ()

    @abstractmethod
    def get_all_bytes(self, name: str) -> list[bytes]:
        """Every value, as bytes."""

    @abstractmethod
    def items_bytes(self) -> list[tuple[str, bytes]]:
        """Every line, with its name in lower case and its value as bytes."""

    def get_bytes(self, name: str) -> bytes | None:
        """The first value, as bytes."""
        return next(iter(self.get_all_bytes(name)), None)

    @overload
    def get(self, name: str) -> str | None: ...

    @overload
    def get(self, name: str, default: Default) -> str | Default: ...

    def get(self, name: str, default: object = None) -> object:
        """The first value."""
        value = self.get_bytes(name)
        return default if value is None else value.decode(errors="replace")

    def get_all(self, name: str) -> list[str]:
        return [value.decode(errors="replace") for value in self.get_all_bytes(name)]

    def items(self) -> list[tuple[str, str]]:
        """Every line, with its name in lower case."""
        return [(name, value.decode(errors="replace")) for name, value in self.items_bytes()]

    def keys(self) -> list[str]:
        """Each name once."""
        return list(dict(self.items_bytes()))

    def __getitem__(self, name: str) -> str:
        value = self.get(name)
        if value is None:
            raise KeyError(name)
        return value

    def __contains__(self, name: str) -> bool:
        return self.get_bytes(name) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __len__(self) -> int:
        return len(self.keys())


class Headers(ReadonlyHeaders):
    """Headers or trailers of the exchange. The gateway owns `host` and the framing headers."""

    __slots__ = ("_section",)

    def __init__(self, section: host.Section) -> None:
        self._section = section

    def get_bytes(self, name: str) -> bytes | None:
        return host.get(self._section, text(name))

    def get_all_bytes(self, name: str) -> list[bytes]:
        return host.get_all(self._section, text(name))

    def items_bytes(self) -> list[tuple[str, bytes]]:
        return host.entries(self._section)

    def __setitem__(self, name: str, value: Value) -> None:
        """Replaces every line of that name with one."""
        ask(host.set, self._section, text(name), value_bytes(value))

    def append(self, name: str, value: Value) -> None:
        """Adds a line after the others."""
        ask(host.append, self._section, text(name), value_bytes(value))

    def __delitem__(self, name: str) -> None:
        """Removes every line of that name, if there are any."""
        ask(host.remove, self._section, text(name))
