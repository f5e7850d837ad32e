from dataclasses import dataclass

from witgate import Filter, Reply, Request, Response, export


@export
@dataclass
class Tenant(Filter):
    # The fields are the filter's settings, from the gateway's config.
    header: str

    def pre(self, request: Request) -> Reply | None:
        tenant = request.headers.get(self.header)
        if tenant is None:
            return Reply(401)
        request.attributes["tenant"] = tenant
        return None

    def post(self, request: Request, response: Response) -> None:
        if (tenant := request.attributes.get("tenant")) is not None:
            response.headers["x-served-for"] = tenant
