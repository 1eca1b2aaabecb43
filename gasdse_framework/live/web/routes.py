"""The routes. All of them only read."""

import json
from collections.abc import Callable
from dataclasses import asdict

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from gasdse_framework.errors import GasdseError, InputError
from gasdse_framework.live.service import Service
from gasdse_framework.live.web import metrics
from gasdse_framework.live.web.api import Api
from gasdse_framework.live.web.page import POLICY, Page, asset


def application(service: Service) -> Starlette:
    """Return the web application of a service."""
    api, page, registry = Api(service), Page(service), metrics.registry(service)

    def home(request: Request) -> Response:
        html = page.html(request.query_params).encode(errors="backslashreplace")
        return HTMLResponse(html, headers={"Content-Security-Policy": POLICY})

    def file(request: Request) -> Response:
        content, kind = asset(request.path_params["name"])
        return Response(content, 200 if content else 404, media_type=kind)

    # These two run in the server's own loop, and so answer even while every worker is busy.
    async def health(_: Request) -> Response:
        faults = service.status().faults
        return PlainTextResponse("\n".join([*(faults or ["ok"]), ""]), 503 if faults else 200)

    async def status(_: Request) -> Response:
        return JSONResponse(asdict(service.status()))

    def as_json(answer: Callable[[Request], bytes]) -> Callable[[Request], Response]:
        return lambda request: Response(answer(request), media_type="application/json")

    def refuse(_: Request, error: Exception) -> Response:
        return JSONResponse({"error": str(error)}, 400 if isinstance(error, InputError) else 503)

    routes = [
        Route("/", home),
        Route("/assets/{name}", file),
        Route("/headlines", as_json(lambda _: json.dumps(page.headlines()).encode())),
        Route("/healthz", health),
        Route("/metrics", lambda _: Response(metrics.text(registry), media_type=metrics.MEDIA_TYPE)),
        Route("/api/status", status),
        Route("/api/state", as_json(lambda _: api.state())),
        Route("/api/alarms", as_json(lambda request: api.alarms(request.query_params))),
        Route("/api/forecast", as_json(lambda request: api.forecast(request.query_params))),
        Route("/api/events", as_json(lambda request: api.events(request.query_params))),
        Route("/api/history", as_json(lambda request: api.history(request.query_params))),
    ]
    return Starlette(routes=routes, exception_handlers={GasdseError: refuse})
