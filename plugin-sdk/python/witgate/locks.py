"""For work that only one hook, or only a few, should do at a time.

The gateway releases what a hook holds when the hook ends, however it ends. Too many waiters get
the problem `limit`.
"""

from wit_world.imports import locks as _host

from ._host import Duration, ask, milliseconds, text, whole

__all__ = ["acquire", "acquire_permit", "release"]


def acquire(name: str, *, wait: Duration = 0) -> bool:
    """Takes the lock among all gateways that share the store. Returns whether it did."""
    return ask(_host.acquire, text(name), milliseconds(wait, 32))


def acquire_permit(name: str, permits: int, *, wait: Duration = 0) -> bool:
    """Takes one of `permits`, which bound the work in this gateway alone. Returns if it did."""
    count = whole("permits", permits, 32)
    return ask(_host.acquire_permit, text(name), count, milliseconds(wait, 32))


def release(name: str) -> None:
    """Gives back a lock or a permit before the hook ends."""
    _host.release(text(name))
