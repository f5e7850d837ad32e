"""The contract's exports, in terms of the author's filter. The build starts from this module."""

import gc
import importlib
import json
import os
import sys
from collections.abc import Callable
from io import TextIOWrapper
from typing import TypeVar

from wit_world import exports
from wit_world.exports import connection_hooks
from wit_world.exports.hooks import Phases
from wit_world.imports import exchange, response
from wit_world.imports.types import Side
from wit_world.types import Err

from ._filter import PHASES, ConnectionEvent, Ending, Failure, Filter, Setup, exported, overrides
from ._host import printable
from ._request import Request
from ._response import RESPONSE, Reply, send_reply
from ._settings import SettingError, to_dataclass
from ._stream import run_transformer

# The standard library imports these on first use, by when there are no files to import from.
LATE_IMPORTS = (
    "_strptime",
    *(f"encodings.{name}" for name in ("ascii", "cp1252", "idna", "latin_1", "utf_8_sig")),
    *(f"encodings.utf_{bits}{order}" for bits in (16, 32) for order in ("", "_be", "_le")),
)
MAX_FRAMES = 5
SDK = os.path.dirname(__file__)
PROJECT = os.path.dirname(SDK)
REQUEST = Request(Side.REQUEST)

Result = TypeVar("Result")

filters: dict[int, Filter] = {}


def describe(error: BaseException) -> str:
    if isinstance(error, SettingError):
        return printable(error)
    places = []
    trace = error.__traceback__
    while trace:
        file = trace.tb_frame.f_code.co_filename
        if os.path.dirname(file) != SDK:
            places.append(f"{file.removeprefix(PROJECT + '/')}:{trace.tb_lineno}")
        trace = trace.tb_next
    where = f" (at {' < '.join(reversed(places[-MAX_FRAMES:]))})" if places else ""
    hint = "; import it at the top of a module" if isinstance(error, ImportError) else ""
    return printable(f"{type(error).__name__}: {error}{hint}{where}")


def guarded(hook: Callable[[], Result]) -> Result:
    """The bindings take `Err` as the hook's error, and trap on any other exception."""
    try:
        return hook()
    except BaseException as error:  # noqa: BLE001
        raise Err(describe(error)) from None


def conclude(outcome: object) -> None:
    """A mistaken `return 401` or `return False` must not let a request through."""
    if isinstance(outcome, Reply):
        send_reply(outcome)
    elif outcome is not None:
        raise TypeError(f"a hook must return a Reply or None, not {type(outcome).__name__}")


def load(number: int, settings: str) -> Phases:
    kind = exported[0]
    phases = {phase for phase in PHASES if overrides(kind, phase)}
    made = to_dataclass(json.loads(settings), kind, "")
    made.setup(Setup(phases))
    filters[number] = made
    return Phases(sum(Phases[phase.upper()].value for phase in phases))


def current_failure() -> Failure | None:
    failure = exchange.current_failure()
    return None if failure is None else Failure(**vars(failure))


def handle_failure(handler: Filter) -> None:
    if failure := current_failure():
        conclude(handler.error(REQUEST, failure))


def ending() -> Ending:
    return Ending(
        response=None if response.status() is None else RESPONSE,
        failure=current_failure(),
        bytes_sent=exchange.bytes_sent(),
    )


class Hooks(exports.Hooks):
    def configure(self, filter: int, settings: str) -> Phases:
        return guarded(lambda: load(filter, settings))

    def pre(self, filter: int) -> None:
        guarded(lambda: conclude(filters[filter].pre(REQUEST)))

    def route(self, filter: int) -> None:
        guarded(lambda: conclude(filters[filter].route(REQUEST)))

    def error(self, filter: int) -> None:
        guarded(lambda: handle_failure(filters[filter]))

    def post(self, filter: int) -> None:
        guarded(lambda: conclude(filters[filter].post(REQUEST, RESPONSE)))

    def transform(self, filter: int, side: Side) -> None:
        guarded(lambda: run_transformer(side))

    def end(self, filter: int) -> None:
        guarded(lambda: filters[filter].end(REQUEST, ending()))


class ConnectionHooks(exports.ConnectionHooks):
    def on_connection(self, filter: int, event: connection_hooks.ConnectionEvent) -> None:
        guarded(lambda: filters[filter].on_connection(ConnectionEvent(**vars(event))))


if isinstance(sys.stdout, TextIOWrapper):
    sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")
for module in (*LATE_IMPORTS, "filter"):
    importlib.import_module(module)
if not exported:
    raise TypeError("filter.py has no class with @export")
# Collections then pass over the snapshot: they are short, and its pages stay shared.
gc.collect()
gc.freeze()
