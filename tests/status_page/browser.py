"""Uses the status page in Chromium: `browser.py SCENARIO FACTS`, with the facts as JSON."""

import json
import os
import re
import shutil
import signal
import sys
from http.client import HTTPConnection
from pathlib import Path
from types import SimpleNamespace

from playwright.sync_api import expect, sync_playwright

MARKUP = '<img src=x onerror="document.title=1"><i>beta</i>'
PATIENCE_MS = 45_000

gateway = SimpleNamespace(**json.loads(sys.argv[2]))


def send(path):
    connection = HTTPConnection(gateway.web.removeprefix("http://"))
    connection.request("GET", path)
    return connection.getresponse().status


def visit(browser, url=gateway.admin, **options):
    """Returns the page, and a list that gets its script errors and foreign requests."""
    page = browser.new_page(**options)
    page.set_default_timeout(PATIENCE_MS)
    faults = []

    def note_request(request):
        if not re.sub(r"//[^/]*@", "//", request.url).startswith(f"{gateway.admin}/"):
            faults.append(request.url)

    def note_message(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            faults.append(message.text)

    page.on("request", note_request)
    page.on("console", note_message)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.goto(url)
    expect(page.locator("#state")).to_have_text("ready")
    return page, faults


def row(page, section, name):
    return page.locator(f"#{section} > li", has=page.get_by_role("heading", name=name, exact=True))


def explain(page, url):
    page.get_by_label("URL").fill(url)
    page.get_by_role("button", name="Explain").click()
    return page.locator("#explanation")


def check_routes(page):
    expect(page.locator("#routes h3")).to_have_text([MARKUP, "book", "fragile"])
    chain = row(page, "routes", "book").locator(".node b")
    expect(chain).to_have_text(["any", "api-key", "headers", "books"])
    expect(row(page, "listeners", "web")).to_contain_text(gateway.web.removeprefix("http://"))
    expect(page.locator("#upstreams .state")).to_have_text(["up", "down"])
    expect(row(page, "upstreams", "books")).to_contain_text("1/2 up")
    expect(page.locator("#certificates .badge.bad")).to_contain_text("expired")
    expect(row(page, "certificates", "CN=old.test")).to_contain_text("until 2000-01-01")
    expect(page.locator("#certificates .badge.good")).to_contain_text("expires in")


def check_traffic(page):
    # Only a chart with something in it has a scale.
    scales = page.locator(".plot small")
    expect(scales).to_have_count(0)
    assert [send("/books/1") for _ in range(20)] == [200] * 20
    expect(scales).to_have_count(2)
    expect(row(page, "routes", "book").locator(".stat", has_text="total")).to_have_text("20total")
    expect(page.locator(".server").first).to_contain_text(re.compile(r"0 active · [1-9]\d* idle"))

    assert send("/trap") == 500
    expect(scales).to_have_count(3)
    for line in page.locator(".chart:nth-child(1) .line, .chart:nth-child(2) .line.bad").all():
        assert line.evaluate("path => path.getBBox().height") > 50
    expect(row(page, "routes", "fragile")).to_contain_text("100%")
    expect(row(page, "plugins", "probe")).to_contain_text("trap in pre on fragile")


def check_explain(page):
    answer = explain(page, "/books/42")
    expect(answer.locator("h3")).to_have_text("book")
    for part in ["id = 42", "when does not hold", f"{MARKUP}: no match on headers.x-beta"]:
        expect(answer).to_contain_text(part)
    expect(explain(page, "/none")).to_contain_text("404")
    expect(explain(page, "<i>a b</i>")).to_contain_text("`<i>a b</i>` is not a URL")
    page.get_by_text("Headers, listener and client").click()
    page.get_by_label("Headers").fill("X-Beta: on")
    expect(explain(page, "/books/42").locator("h3")).to_have_text(MARKUP)


def check_reloads(page):
    config = Path(gateway.config)
    sound = config.read_text()
    config.write_text(sound.replace("to: books", "to: <i>boks", 1))
    os.kill(gateway.pid, signal.SIGHUP)
    expect(page.locator("#alerts")).to_contain_text("no upstream named `<i>boks`")
    expect(page.locator("main :is(img, i)")).to_have_count(0)
    config.write_text(sound.replace("name: fragile", "name: mended"))
    os.kill(gateway.pid, signal.SIGHUP)
    expect(row(page, "routes", "mended")).to_be_visible()
    expect(page.locator("#about")).to_contain_text("reloaded")
    expect(page.locator("#alerts")).to_be_hidden()


def check_looks(page):
    def brightness(name):
        colour = page.evaluate(f"getComputedStyle(document.body).{name}")
        return sum(map(int, re.findall(r"\d+", colour))) / 3

    for scheme, sign in [("light", 1), ("dark", -1)]:
        page.emulate_media(color_scheme=scheme)
        assert sign * (brightness("backgroundColor") - brightness("color")) > 150, scheme
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def tour(browser):
    page, faults = visit(browser)
    for check in [check_routes, check_traffic, check_explain, check_reloads, check_looks]:
        check(page)
    assert page.title() == "witgate"
    assert not faults, faults


def token(browser):
    stranger = browser.new_page(http_credentials={"username": "", "password": "wrong"})
    assert stranger.goto(gateway.admin).status == 401
    visit(browser, gateway.admin.replace("//", "//anyone:sesame@"))[0].close()
    page, faults = visit(browser, http_credentials={"username": "", "password": "sesame"})
    expect(page.locator("#routes")).to_have_text("The config has no routes.")
    os.kill(gateway.pid, signal.SIGTERM)
    expect(page.locator("#silence")).to_contain_text("The gateway is not answering.")
    expect(page.locator("#state")).to_have_text("no answer")
    assert not faults, faults


def crowd(browser):
    page, faults = visit(browser)
    expect(page.locator("#route-count")).to_have_text("100 of 10,000")
    expect(page.locator("#routes .remark")).to_contain_text("9,900 more routes")
    search = page.get_by_label("Search the routes")
    search.fill("books SHELF-9876")
    expect(page.locator("#routes h3")).to_have_text(["shelf-9876"])
    search.fill("attic")
    expect(page.locator("#routes")).to_have_text("No route fits the search.")
    answer = explain(page, "/9999/a")
    expect(answer).to_contain_text("9,999 routes skipped")
    expect(answer.locator(".skipped li")).to_have_count(101)
    assert not faults, faults


expect.set_options(timeout=PATIENCE_MS)
program = shutil.which("chromium")
assert program, "chromium is missing: run `cargo xtask test`"
with sync_playwright() as playwright:
    # No name resolves, so the browser's own services stay off the network too.
    offline = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    scenario = {"tour": tour, "token": token, "crowd": crowd}[sys.argv[1]]
    scenario(playwright.chromium.launch(executable_path=program, args=offline))
