"""What every request passes through: problem documents, the loopback checks and the token."""

import hashlib
import hmac
import logging
import re
from collections.abc import Mapping
from http import HTTPStatus

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

# The dashboard's own files hold no data, and a browser cannot send a token for them.
OPEN_PATHS = frozenset({"/healthz", "/readyz", "/"})
OPEN_FOLDER = "/static/"
RETRY_AFTER_S = 5
LOOPBACK_HOST = re.compile(r"(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d+)?", re.ASCII)

log = logging.getLogger(__name__)


class ProblemError(Exception):
    def __init__(self, status: int, detail: str, **more: str) -> None:
        super().__init__(detail)
        self.status, self.detail, self.more = status, detail, more


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **more: object
) -> web.Response:
    """An RFC 9457 problem document."""
    return web.json_response(
        {"title": HTTPStatus(status).phrase, "status": status, "detail": detail} | more,
        status=status,
        headers=headers,
        content_type="application/problem+json",
    )


def guards(token: str | None, *, loopback: bool) -> list[Middleware]:
    chosen: list[Middleware] = [_errors_as_problems]
    if loopback:
        chosen.append(_local_requests_only)
    if token:
        chosen.append(_bearer_only(token))
    return chosen


@web.middleware
async def _errors_as_problems(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except ProblemError as error:
        wait = {"Retry-After": str(RETRY_AFTER_S)} if error.status in (429, 503) else None
        return problem(error.status, error.detail, wait, **error.more)
    except web.HTTPError as error:
        allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
        return problem(error.status, f"{request.method} {request.path}: {error.reason}", allowed)
    except (web.HTTPException, ConnectionError):
        raise
    except Exception:
        log.exception("%s %r failed", request.method, request.path)
        return problem(500, "the service's log has the cause")


@web.middleware
async def _local_requests_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Any web page can make a browser call loopback, under its own name by DNS rebinding."""
    host = request.headers.get("Host", "").lower()
    if not LOOPBACK_HOST.fullmatch(host):
        return problem(403, "Host should be localhost or a loopback address")
    if request.headers.get("Origin", f"http://{host}").lower() != f"http://{host}":
        return problem(403, "Origin should be this server")
    return await handler(request)


def _bearer_only(token: str) -> Middleware:
    expected = _digest(token)

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        known = hmac.compare_digest(_digest(given.strip()), expected)
        is_open = request.path in OPEN_PATHS or request.path.startswith(OPEN_FOLDER)
        if is_open or (scheme.lower() == "bearer" and known):
            return await handler(request)
        detail = "send the service's token as 'Authorization: Bearer TOKEN'"
        return problem(401, detail, {"WWW-Authenticate": 'Bearer realm="bedrest"'})

    return check


def _digest(token: str) -> bytes:
    """Digests have one length, so comparing them does not give away the token's."""
    return hashlib.sha256(token.encode(errors="surrogateescape")).digest()
