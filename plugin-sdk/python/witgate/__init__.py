"""The SDK for witgate filters in Python."""

from . import locks, log, metrics, store
from ._filter import ConnectionEvent, Ending, Failure, Filter, Property, Setup, export
from ._headers import HeaderLines, Headers, ReadonlyHeaders
from ._host import Content, Duration, Problem, sleep
from ._outbound import Answer, call
from ._request import Attributes, Certificate, Client, Request
from ._response import Reply, Response
from ._settings import SettingError
from ._stream import BodyStream, Transformer

__all__ = [
    "Answer",
    "Attributes",
    "BodyStream",
    "Certificate",
    "Client",
    "ConnectionEvent",
    "Content",
    "Duration",
    "Ending",
    "Failure",
    "Filter",
    "HeaderLines",
    "Headers",
    "Problem",
    "Property",
    "ReadonlyHeaders",
    "Reply",
    "Request",
    "Response",
    "SettingError",
    "Setup",
    "Transformer",
    "call",
    "export",
    "locks",
    "log",
    "metrics",
    "sleep",
    "store",
]
