"""Carries values to the gateway, and its refusals back.

The bindings trap on a value of the wrong type or size, so each is checked here first.
"""

import math
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import TypeVar, TypeVarTuple

from wit_world.imports import system
from wit_world.types import Err

Content = str | bytes | bytearray | memoryview
"""Text, which is sent as UTF-8, or bytes."""

Duration = timedelta | float
"""A number is in seconds."""

Arguments = TypeVarTuple("Arguments")
Result = TypeVar("Result")


class Problem(Exception):
    """A call that the gateway refused, or that failed.

    `kind` is `invalid`, `denied`, `limit`, `wrong_phase`, `unavailable`, or a failure's kind
    such as `upstream_timeout` or `body_too_large`. More may come.
    """

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind
        self.message = message


def ask(function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
    try:
        return function(*arguments)
    except Err as error:
        raise Problem(error.value.kind, error.value.message) from None


def text(value: str) -> str:
    if not isinstance(value, str):
        raise TypeError(f"expected str, not {type(value).__name__}")
    if not value.isascii():
        # Raises on a lone surrogate.
        value.encode()
    return value


def printable(value: object) -> str:
    return str(value).encode(errors="backslashreplace").decode()


def pairs(fields: Mapping[str, object]) -> list[tuple[str, str]]:
    return [(text(name), printable(value)) for name, value in fields.items()]


def to_bytes(content: Content) -> bytes:
    if isinstance(content, str):
        return content.encode()
    if isinstance(content, (bytes, bytearray, memoryview)):
        return bytes(content)
    raise TypeError(f"expected str or bytes, not {type(content).__name__}")


def whole(name: str, value: int, bits: int, least: int = 0) -> int:
    if not isinstance(value, int):
        raise TypeError(f"{name} must be an int, not {type(value).__name__}")
    if not least <= value < 1 << bits:
        raise ValueError(f"{name} must be from {least} to {(1 << bits) - 1}")
    return int(value)


def milliseconds(duration: Duration, bits: int = 64) -> int:
    seconds = duration.total_seconds() if isinstance(duration, timedelta) else duration
    return whole("a duration in milliseconds", math.ceil(round(seconds * 1000, 3)), bits)


def sleep(duration: Duration) -> None:
    """Waits, within the hook's `timeout`, while the worker serves others."""
    system.sleep(milliseconds(duration, 32))
