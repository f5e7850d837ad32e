"""Metrics, shown as `witgate_custom_PLUGIN_NAME`. Never label with what a client chooses."""

from collections.abc import Iterable, Mapping

from wit_world.imports import metrics as _host

from ._host import ask, pairs, text, whole

__all__ = ["Labels", "adjust_gauge", "count", "observe", "set_gauge"]

Labels = Mapping[str, object] | None


def count(name: str, amount: int = 1, *, labels: Labels = None) -> None:
    ask(_host.count, text(name), pairs(labels or {}), whole("an amount", amount, 64))


def set_gauge(name: str, value: float, *, labels: Labels = None) -> None:
    ask(_host.set_gauge, text(name), pairs(labels or {}), float(value))


def adjust_gauge(name: str, change: float, *, labels: Labels = None) -> None:
    ask(_host.adjust_gauge, text(name), pairs(labels or {}), float(change))


def observe(
    name: str, value: float, *, labels: Labels = None, bounds: Iterable[float] = ()
) -> None:
    """Records a value in a histogram. Without `bounds`, its buckets suit seconds."""
    ask(_host.observe, text(name), pairs(labels or {}), float(value), list(map(float, bounds)))
