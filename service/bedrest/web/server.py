"""The HTTP server: health, readiness, metrics, the API and the dashboard."""

import errno
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from bedrest.errors import BedrestError
from bedrest.messages import asyncapi
from bedrest.web import dashboard, openapi
from bedrest.web.backend import Backend
from bedrest.web.guards import guards, problem
from bedrest.web.handlers import Api
from bedrest.web.intake import HttpIntake
from bedrest.web.routes import API, Route

SHUTDOWN_TIMEOUT_S = 1


def _without_request_text(record: logging.LogRecord) -> bool:
    """aiohttp's error for a malformed request quotes it, token and all."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


_parser_log = logging.getLogger(__name__)
_parser_log.addFilter(_without_request_text)


def make_app(
    faults: Callable[[], dict[str, str]],
    registry: CollectorRegistry,
    backend: Backend,
    intake: HttpIntake,
    prefix: str,
    token: str | None = None,
    *,
    loopback: bool = True,
) -> web.Application:
    """`faults` says, for each part of the service, why it does not work; or nothing."""

    async def health(_: web.Request) -> web.Response:
        return web.json_response({"status": "ok"})

    async def readiness(_: web.Request) -> web.Response:
        waiting = {part: fault for part, fault in faults().items() if fault}
        if not waiting:
            return web.json_response({"status": "ready"})
        return problem(503, f"not ready: {', '.join(waiting)}", causes=waiting)

    async def metrics(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(registry), headers={"Content-Type": content_type})

    app = web.Application(middlewares=guards(token, loopback=loopback))
    app.add_routes(
        [web.get("/healthz", health), web.get("/readyz", readiness), web.get("/metrics", metrics)]
    )
    api = Api(backend)
    _add_api(app, [*api.routes(), *intake.routes()], prefix)
    app.on_cleanup.append(intake.close)
    app.on_shutdown.append(api.events.close)
    dashboard.add_routes(app)
    app.on_response_prepare.append(_protect)
    return app


def _add_api(app: web.Application, routes: list[Route], prefix: str) -> None:
    async def openapi_json(_: web.Request) -> web.Response:
        return web.json_response(openapi.document(routes))

    async def asyncapi_json(_: web.Request) -> web.Response:
        return web.json_response(asyncapi.document(prefix))

    for route in routes:
        app.router.add_route(route.verb, API + route.path, route.handle)
    app.router.add_get(f"{API}/openapi.json", openapi_json)
    app.router.add_get(f"{API}/asyncapi.json", asyncapi_json)


async def _protect(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["X-Content-Type-Options"] = "nosniff"
    if request.path.startswith(API):
        response.headers["Cache-Control"] = "no-store"


@asynccontextmanager
async def serve_http(app: web.Application, host: str, port: int) -> AsyncIterator[int]:
    """Yields the server's port."""
    runner = web.AppRunner(
        app, access_log=None, logger=_parser_log, shutdown_timeout=SHUTDOWN_TIMEOUT_S
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            busy = error.errno == errno.EADDRINUSE
            cause = "is in use" if busy else f"cannot be opened on {host} ({error.strerror})"
            raise BedrestError(
                f"HTTP port {port} {cause}; choose another with --http-port"
            ) from None
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()
