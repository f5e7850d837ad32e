"""The gateway's log. Each line is marked with the plugin and the route."""

from wit_world.imports import log as _host

from ._host import pairs, printable

__all__ = ["debug", "error", "info", "warn"]


def debug(message: object, /, **fields: object) -> None:
    _host.write(_host.Level.DEBUG, printable(message), pairs(fields))


def info(message: object, /, **fields: object) -> None:
    _host.write(_host.Level.INFO, printable(message), pairs(fields))


def warn(message: object, /, **fields: object) -> None:
    _host.write(_host.Level.WARN, printable(message), pairs(fields))


def error(message: object, /, **fields: object) -> None:
    _host.write(_host.Level.ERROR, printable(message), pairs(fields))
