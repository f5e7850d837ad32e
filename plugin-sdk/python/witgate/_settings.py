"""Fills a dataclass from a filter's settings.

`${env:}` and `${file:}` always give text, so text is taken for a number or a boolean, and the
other way round. No error repeats a value, which may be a secret.
"""

import dataclasses
import json
import math
import re
from collections import abc
from datetime import timedelta
from enum import Enum
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}
SPAN = re.compile(r"(\d+(?:\.\d+)?) ?(ms|s|m|h|d) ?")
DURATION = re.compile(f"(?:{SPAN.pattern})+")
COLLECTIONS: dict[object, type] = {list: list, abc.Sequence: list, set: set, frozenset: frozenset}


class SettingError(Exception):
    """A mistake in the setting at `path` (`keys.alice`). The gateway points at that line."""

    def __init__(self, path: str, message: str) -> None:
        super().__init__(f"{path}: {message}" if path else message)
        self.path = path
        self.message = message


def convert(value: Any, kind: Any, path: str) -> Any:
    # The `type` statement wraps what it names.
    kind = getattr(kind, "__value__", kind)
    origin, arguments = get_origin(kind) or kind, get_args(kind)
    if kind in (Any, object):
        return value
    if origin in (Union, UnionType):
        return to_union(value, arguments, path)
    if origin is Literal:
        return to_choice(value, [(choice, choice) for choice in arguments], path)
    if origin in COLLECTIONS:
        return COLLECTIONS[origin](to_items(value, arguments[0] if arguments else Any, path))
    if origin is tuple and arguments[1:] == (...,):
        return tuple(to_items(value, arguments[0], path))
    if origin in (dict, abc.Mapping):
        key_kind, item_kind = arguments or (str, Any)
        return {
            convert(key, key_kind, join(path, key)): convert(item, item_kind, join(path, key))
            for key, item in to_map(value, path).items()
        }
    if isinstance(kind, type) and issubclass(kind, Enum):
        return to_choice(value, [(member.value, member) for member in kind], path)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return to_dataclass(value, kind, path)
    if kind is bool:
        return to_choice(value, [(True, True), (False, False)], path)
    if kind not in SCALARS:
        raise TypeError(f"the setting `{path}` has the type {kind}, which cannot be read")
    read, expected = SCALARS[kind]
    try:
        return read(spelling(value))
    except (ValueError, OverflowError):
        raise SettingError(path, f"must be {expected}") from None


def join(path: str, key: str) -> str:
    return f"{path}.{key}" if path and key else path or key


def spelling(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, (int, float)):
        return json.dumps(value)
    raise ValueError


def to_number(spelled: str) -> float:
    if not math.isfinite(number := float(spelled)):
        raise ValueError
    return number


def to_duration(spelled: str) -> timedelta:
    if not DURATION.fullmatch(spelled.strip()):
        raise ValueError
    spans = SPAN.findall(spelled)
    return timedelta(seconds=sum(float(count) * SECONDS[unit] for count, unit in spans))


SCALARS: dict[object, tuple[abc.Callable[[str], object], str]] = {
    str: (str, "text"),
    bytes: (str.encode, "text"),
    int: (int, "a whole number"),
    float: (to_number, "a number"),
    timedelta: (to_duration, "a duration with a unit, such as 500ms, 30s, 5m, 1h or 7d"),
}


def to_choice(value: object, choices: list[tuple[object, object]], path: str) -> object:
    for written, choice in choices:
        if isinstance(value, (str, int, float)) and spelling(value) == spelling(written):
            return choice
    raise SettingError(path, f"must be one of {', '.join(spelling(it) for it, _ in choices)}")


def to_union(value: object, kinds: tuple[Any, ...], path: str) -> object:
    if type(value) in kinds:
        return value
    refusals = []
    for kind in kinds:
        try:
            if kind is not NoneType:
                return convert(value, kind, path)
        except SettingError as refusal:
            refusals.append(refusal)
    # The type that fitted furthest is the one that was meant.
    raise max(refusals, key=lambda refusal: len(refusal.path))


def to_items(value: object, kind: Any, path: str) -> list[object]:
    """As in the gateway's own config, one value stands for a list of it."""
    if not isinstance(value, list):
        return [convert(value, kind, path)]
    return [convert(item, kind, f"{path}[{index}]") for index, item in enumerate(value)]


def to_map(value: object, path: str) -> dict[str, object]:
    if not isinstance(value, dict):
        raise SettingError(path, "must be a map of keys to values")
    return value


def to_dataclass(value: object, kind: type, path: str) -> Any:
    given = to_map(value, path)
    declared = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    fields = {field.name: field for field in declared if field.init}
    for key in given:
        if key not in fields:
            known = f"there are {', '.join(fields)}" if fields else "there are none"
            raise SettingError(join(path, key), f"unknown setting `{key}`; {known}")
    for name, field in fields.items():
        if name not in given and field.default is field.default_factory is dataclasses.MISSING:
            raise SettingError(path, f"missing setting `{name}`")
    kinds = get_type_hints(kind)
    arguments = {key: convert(item, kinds[key], join(path, key)) for key, item in given.items()}
    try:
        return kind(**arguments)
    except SettingError as error:
        # It comes from `__post_init__`, which does not know where its class stands.
        raise SettingError(join(path, error.path), error.message) from None
