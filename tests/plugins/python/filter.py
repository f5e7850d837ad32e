"""Does what the request's `x-do` header names. See ../cases.yaml and tests/support/scripted.rs."""

import json
import random
import sys
import time
import uuid
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from typing import Literal

from greeting import GREETING
from shout import explode, shout
from witgate import (
    Filter,
    Problem,
    Reply,
    SettingError,
    call,
    export,
    locks,
    log,
    metrics,
    sleep,
    store,
)


def as_json(value, headers=()):
    return Reply(200, headers=headers, body=json.dumps(value, default=str))


def kind_of(action, *arguments, **options):
    try:
        action(*arguments, **options)
    except Problem as problem:
        return problem.kind


def number_lines(body):
    for number, line in enumerate(body.lines(16), 1):
        if line == b"cut\n":
            body.discard_rest()
        if line in (b"cut\n", b"stop\n"):
            return
        yield f"{number} {line.decode()}"


@dataclass
class Limits:
    burst: int = 1
    share: float | None = None
    per: timedelta = timedelta(seconds=1)

    def __post_init__(self):
        if self.burst < 0:
            raise SettingError("burst", "must not be negative")


@export
@dataclass
class Probe(Filter):
    upstream: str
    limits: Limits = field(default_factory=Limits)
    keys: dict[str, list[str]] = field(default_factory=dict)
    mode: Literal["fast", "safe"] = "safe"
    quiet: bool = False
    watch: bool = False
    declare: bool = False
    hooks_run: int = field(default=0, init=False)

    def setup(self, setup):
        setup.require_upstream(self.upstream)
        setup.reserve_header("x-identity")
        if self.watch:
            setup.watch_upstream(self.upstream)
        if self.declare:
            identity = setup.upstream_identity(self.upstream)
            setup.warn("declare", f"sees {','.join(setup.route_captures())} and {len(identity)}")
            setup.declare("access-control")
            setup.provide_attribute("mine")
            setup.expect_attribute("theirs", "declare")
        if self.quiet:
            setup.skip("end")

    def pre(self, request):
        self.hooks_run += 1
        action = getattr(self, f"do_{request.headers.get('x-do')}", None)
        return action and action(request)

    def route(self, request):
        if request.headers.get("x-do") == "edit":
            request.set_upstream(self.upstream)

    def error(self, request, failure):
        if request.headers.get("x-do") == "recover":
            request.attributes["failed"] = str(failure.status)
            return Reply(503)

    def post(self, request, response):
        def relay(body):
            length = 0
            for chunk in body:
                length += len(chunk)
                yield chunk
            response.trailers["x-length"] = length

        if self.watch:
            response.headers["x-server"] = request.server_url
        match request.headers.get("x-do"):
            case "edit":
                response.status += 1
            case "transform":
                response.transform_body(number_lines)
            case "recover":
                return Reply(200, body=f"was {response.status}")
            case "relay":
                response.headers["trailer"] = "x-length"
                response.transform_body(relay)

    def end(self, request, ending):
        if request.headers.get("x-do") == "observe":
            flags = f"{ending.failure is not None:d} {request.elapsed > timedelta():d}"
            log.info(f"ended {ending.response.status} {ending.bytes_sent} {flags}")

    def on_connection(self, event):
        log.info(f"heard {event.kind}|{event.upstream}|{event.subject}|{event.detail}|")

    def do_describe(self, request):
        client = request.client
        request.attributes.update(kept="1", gone="1")
        del request.attributes["gone"]
        seen = {
            "line": [request.method, request.scheme, request.host, request.path, request.query],
            "tags": request.query_params().get("tag"),
            "title": [
                request.capture("title"),
                request.raw_capture("title"),
                request.captures().get("title"),
            ],
            "client": [
                client.address,
                client.listener,
                client.protocol,
                client.server_name,
                client.certificate,
            ],
            "many": request.headers.get_all("X-Many"),
            "identity": "x-identity" in request.headers,
            "body": [request.json(), len(request.raw_body())],
            "attributes": list(request.attributes.items()),
        }
        return as_json(seen)

    def do_edit(self, request):
        request.method, request.path, request.query = "PUT", "/edit/old", None
        request.replace_path_prefix(2, f"{request.path_prefix(1)}ed")
        request.set_host("inner.test")
        del request.headers["x-gone"]
        request.headers.append("x-many", 2)
        request.set_body("new")

    def do_call(self, request):
        answer = call("other", "/ask?q", method="POST", headers={"x-a": 1}, body="hello")
        seen = [answer.status, answer.headers.get_all("X-Many"), answer.json()]
        return as_json(seen, [("set-cookie", "a=1"), ("set-cookie", "b=2")])

    def do_hurry(self, request):
        return as_json(kind_of(call, "other", "/", timeout=0.02))

    def do_refusals(self, request):
        kinds = [
            kind_of(request.headers.append, "content-length", 1),
            kind_of(request.headers.append, "x-a", "a\r\nb"),
            kind_of(call, "ungranted", "/"),
            kind_of(request.attributes.update, large="x" * 70000),
        ]
        return as_json(kinds)

    def do_locks(self, request):
        seen = [locks.acquire("a", wait=0.01)]
        try:
            locks.acquire("a")
        except Problem as problem:
            seen.append(problem.kind)
        locks.release("a")
        return as_json([*seen, locks.acquire("a"), locks.acquire_permit("b", 2)])

    def do_store(self, request):
        seen = [store.get("k")]
        store.set("k", "ü", ttl=timedelta(minutes=1))
        seen += [store.get("k"), list(store.get_bytes("k"))]
        seen += [store.compare_and_swap("k", None, "b"), store.compare_and_swap("k", "ü", "b")]
        seen += [store.delete("k"), store.delete("k")]
        seen += [store.increment("n", 5), store.increment("n", -7)]
        first, second = (store.rate_limit("r", requests=1, per=3600) for _ in range(2))
        seen += [[bool(first), first.remaining], [bool(second), second.retry_after.seconds > 3000]]
        store.set("brief", "a", ttl=0.001)
        sleep(0.02)
        return as_json([*seen, store.get("brief")])

    def do_transform(self, request):
        request.transform_body(shout)

    def do_raw(self, request):
        text = dict(request.headers)["x-raw"]
        return Reply(200, headers={"x-raw": request.headers.get_bytes("x-raw")}, body=text)

    def do_observe(self, request):
        print("printed", GREETING)
        log.warn("noted", route=request.route_name, count=2)
        metrics.count("seen", 3, labels={"kind": "a"})
        metrics.set_gauge("level", 5)
        metrics.adjust_gauge("level", -1.5)
        metrics.observe("size", 2, bounds=[1, 10])

    def do_fresh(self, request):
        drawn = [random.random(), uuid.uuid4()]
        return as_json({"hooks": self.hooks_run, "random": drawn, "now": time.time()})

    def do_remember(self, request):
        request.remember()
        return as_json([request.headers.get("x-key"), self.hooks_run])

    def do_keep(self, request):
        request.remember(600)
        return as_json([request.headers.get("x-key"), time.time()])

    def do_settings(self, request):
        return as_json(asdict(self))

    def do_parse(self, request):
        return as_json([datetime.strptime("2020", "%Y").year, "é".encode("cp1252").hex()])

    def do_throw(self, request):
        explode()

    def do_status(self, request):
        return 401

    def do_overflow(self, request):
        return Reply(65536 + 200)

    def do_mistype(self, request):
        request.attributes["a"] = 1

    def do_stash(self, request):
        request.user = "alice"

    def do_surrogate(self, request):
        request.attributes["a"] = "\ud800"

    def do_exit(self, request):
        sys.exit("enough")

    def do_import(self, request):
        __import__("wave")
