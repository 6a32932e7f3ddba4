"""A route's description, from which both its handler and the OpenAPI document are made."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from aiohttp import web
from pydantic import BaseModel, ValidationError

from bedrest.errors import StoreError
from bedrest.messages.explain import rejection
from bedrest.messages.http import Query
from bedrest.messages.topics import DEVICE_ID_RULE, is_device_id
from bedrest.web.guards import ProblemError

API = "/api/v1"
JSON = "application/json"


@dataclass(frozen=True)
class Route:
    """`answer` is the type of a JSON answer; `other_media` names another kind that it may give."""

    verb: str
    path: str
    summary: str
    handler: Callable[[web.Request, Any], Awaitable[BaseModel | web.StreamResponse]]
    query: type[Query] = Query
    answer: Any = None
    other_media: str | None = None
    takes_config: bool = False
    takes_input: bool = False

    async def handle(self, request: web.Request) -> web.StreamResponse:
        if not is_device_id(request.match_info.get("id", "any")):
            raise ProblemError(400, f"id: must be {DEVICE_ID_RULE}")
        try:
            # An empty value, as in `?method=&from=`, is none.
            query = self.query.model_validate({k: v for k, v in request.query.items() if v})
        except ValidationError as error:
            raise ProblemError(400, rejection(error).detail) from None
        try:
            answer = await self.handler(request, query)
        except StoreError:
            raise ProblemError(503, "the store cannot be used now; try again") from None
        if isinstance(answer, BaseModel):
            return web.Response(text=answer.model_dump_json(), content_type=JSON)
        return answer
