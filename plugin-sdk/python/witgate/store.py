"""Values that all workers and all filters of one plugin share. Each call is atomic.

An entry without a `ttl` stays until it is deleted.
"""

from dataclasses import dataclass
from datetime import timedelta

from wit_world.imports import store as _host

from ._host import Content, Duration, ask, milliseconds, text, to_bytes, whole

__all__ = [
    "Allowance",
    "compare_and_swap",
    "delete",
    "get",
    "get_bytes",
    "increment",
    "rate_limit",
    "set",
]


@dataclass(frozen=True, kw_only=True)
class Allowance:
    """It is true if the tokens were taken."""

    allowed: bool
    remaining: int
    """Tokens left."""
    retry_after: timedelta
    """When a refused call could succeed."""
    reset_after: timedelta
    """When the bucket will be full."""

    def __bool__(self) -> bool:
        return self.allowed


def _ttl(ttl: Duration | None) -> int | None:
    return None if ttl is None else milliseconds(ttl)


def _entry(value: Content | None) -> bytes | None:
    return None if value is None else to_bytes(value)


def get(key: str) -> str | None:
    """Bytes that are not UTF-8 become U+FFFD."""
    value = get_bytes(key)
    return None if value is None else value.decode(errors="replace")


def get_bytes(key: str) -> bytes | None:
    return ask(_host.get, text(key))


def set(key: str, value: Content, *, ttl: Duration | None = None) -> None:
    ask(_host.set, text(key), to_bytes(value), _ttl(ttl))


def delete(key: str) -> bool:
    """Returns whether there was such an entry."""
    return ask(_host.delete, text(key))


def increment(key: str, amount: int = 1, *, ttl: Duration | None = None) -> int:
    """Returns the sum. A missing entry counts as 0, and only then does `ttl` apply."""
    return ask(_host.increment, text(key), whole("an amount", amount, 63, -(1 << 63)), _ttl(ttl))


def compare_and_swap(
    key: str, expected: Content | None, value: Content | None, *, ttl: Duration | None = None
) -> bool:
    """Writes `value` only if the entry holds `expected`. None means no entry, in both."""
    return ask(_host.compare_and_swap, text(key), _entry(expected), _entry(value), _ttl(ttl))


def rate_limit(
    key: str, *, requests: int, per: Duration, burst: int | None = None, cost: int = 1
) -> Allowance:
    """Takes `cost` tokens from the bucket of this key, if it has them.

    The bucket holds `burst` tokens (by default `requests`), and gains `requests` in each `per`.
    """
    rate = _host.Rate(
        requests=whole("requests", requests, 32),
        period_ms=milliseconds(per),
        burst=whole("burst", requests if burst is None else burst, 32),
    )
    taken = ask(_host.rate_limit, text(key), rate, whole("a cost", cost, 32))
    return Allowance(
        allowed=taken.allowed,
        remaining=taken.remaining,
        retry_after=timedelta(milliseconds=taken.retry_after_ms),
        reset_after=timedelta(milliseconds=taken.reset_after_ms),
    )
