"""Looks up an account's plan, tells the upstream, and fills `{{plan}}` in text responses."""

import re
from dataclasses import dataclass

from witgate import Filter, Problem, Reply, Request, Response, Setup, call, export

ACCOUNT = re.compile(r"[A-Za-z0-9-]+")


@export
@dataclass
class AccountPlan(Filter):
    upstream: str
    header: str = "x-account"

    def setup(self, setup: Setup) -> None:
        setup.require_upstream(self.upstream)
        setup.reserve_header("x-plan")

    def pre(self, request: Request) -> Reply | None:
        account = request.headers.get(self.header)
        if account is None:
            return Reply(401, body="name an account\n")
        if not ACCOUNT.fullmatch(account):
            return Reply(400)
        try:
            answer = call(self.upstream, f"/plans/{account}", headers={"accept": "text/plain"})
        except Problem:
            return Reply(503)
        if answer.status != 200:
            return Reply(403 if answer.status == 404 else 503)
        request.headers["x-plan"] = request.attributes["plan"] = answer.text()
        return None

    def post(self, request: Request, response: Response) -> None:
        plan = request.attributes.get("plan")
        if plan is None:
            return
        response.headers["x-plan"] = plan
        if response.headers.get("content-type", "").startswith("text/"):
            response.set_body(response.text().replace("{{plan}}", plan))
