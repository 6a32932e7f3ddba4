"""The routes under /api/v1."""

import json
import math
import re
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, TypeVar, get_args

from aiohttp import web

from bedrest import exports
from bedrest.engine.activity import activity_of
from bedrest.engine.engine import ERASE
from bedrest.engine.ports import ReadStore, Row
from bedrest.errors import RejectedError
from bedrest.exports.spreadsheet import SEGMENT_COLUMNS, as_csv, summaries_csv
from bedrest.messages import http, results
from bedrest.messages.inputs import ConfigMessage, parse_input
from bedrest.messages.limits import check_size
from bedrest.messages.times import DAY_S, format_time
from bedrest.web.backend import Backend
from bedrest.web.device_view import DeviceView
from bedrest.web.events import EventStreams
from bedrest.web.guards import ProblemError
from bedrest.web.links import next_link
from bedrest.web.routes import Route
from bedrest.web.weekly import weekly

T = TypeVar("T")
AnySummary = results.BedrestSummary | results.NightSummary | results.PostureSummary
USUAL_ACTIVITY_DAYS, MAX_ACTIVITY_DAYS = 7, 32
FHIR_JSON = "application/fhir+json"


class Api:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self.events = EventStreams(backend)

    def routes(self) -> list[Route]:
        device, day = "/devices/{id}", "/devices/{id}/summaries/{date}"
        rejections = (self.rejections, http.RejectionsQuery, http.Page[http.TimedRejection])
        segments, summaries = http.Page[results.Segment], http.Page[AnySummary]
        return [
            Route(
                "GET", "/fleet", "How many devices are in each state", self.fleet, answer=http.Fleet
            ),
            Route(
                "GET",
                "/devices",
                "Devices, by id",
                self.devices,
                http.DevicesQuery,
                http.Page[http.Device],
            ),
            Route("GET", device, "A device", self.device, answer=http.Device),
            Route("DELETE", device, "Erase a device's data and results", self.erase),
            Route(
                "PUT",
                f"{device}/config",
                "Change settings",
                self.configure,
                answer=http.Configured,
                takes_config=True,
            ),
            Route(
                "GET",
                f"{device}/segments",
                "Current segments",
                self.results,
                http.ResultsQuery,
                segments,
                "text/csv",
            ),
            Route(
                "GET",
                f"{device}/summaries",
                "Current summaries",
                self.results,
                http.ResultsQuery,
                summaries,
                "text/csv",
            ),
            Route(
                "GET",
                f"{device}/weekly",
                "Weekly means",
                self.weekly,
                http.WeeklyQuery,
                http.Weekly,
            ),
            Route(
                "GET",
                f"{device}/activity",
                "Data by the minute",
                self.activity,
                http.SpanQuery,
                http.Activity,
            ),
            Route(
                "GET",
                f"{day}/ieee-1752",
                "A day as IEEE 1752.1",
                self.ieee,
                http.MethodQuery,
                http.Page[dict[str, Any]],
            ),
            Route(
                "GET",
                f"{day}/fhir",
                "A day as a FHIR Observation",
                self.fhir,
                http.MethodQuery,
                None,
                FHIR_JSON,
            ),
            Route("GET", f"{device}/rejections", "A device's latest rejections", *rejections),
            Route("GET", "/rejections", "The latest rejections", *rejections),
            Route(
                "GET",
                "/events",
                "Results as they come",
                self.events.serve,
                http.EventsQuery,
                None,
                "text/event-stream",
            ),
        ]

    async def fleet(self, _: web.Request, __: http.Query) -> http.Fleet:
        rows = await self._backend.read(lambda store: store.count_by_label())
        states = dict.fromkeys(get_args(http.LiveLabel), 0) | {label: n for label, n, _ in rows}
        alerting = sum(alerts for _, _, alerts in rows)
        return http.Fleet(devices=sum(states.values()), states=states, alerting=alerting)

    async def devices(
        self, request: web.Request, query: http.DevicesQuery
    ) -> http.Page[http.Device]:
        def page(store: ReadStore) -> http.Page[http.Device]:
            rows = store.list_devices(
                query.after or "", query.limit + 1, query.q, query.state, alerting=query.alerting
            )
            shown = [DeviceView(store, *row) for row in rows[: query.limit]]
            return http.Page(
                items=[view.described(in_full=False) for view in shown],
                next=next_link(request, shown[-1].name) if len(rows) > query.limit else None,
            )

        return await self._backend.read(page)

    async def device(self, request: web.Request, _: http.Query) -> http.Device:
        return await self._view(request, lambda view: view.described(in_full=True))

    async def erase(self, request: web.Request, _: http.Query) -> web.Response:
        name = request.match_info["id"]
        if refused := await self._backend.request(name, ERASE, b""):
            raise ProblemError(404, refused[0].detail)
        return web.Response(status=204)

    async def configure(self, request: web.Request, query: http.Query) -> http.Configured:
        payload = await request.read()
        try:
            check_size(ConfigMessage.kind, payload)
            parse_input(ConfigMessage.kind, payload)
        except RejectedError as error:
            raise ProblemError(413 if error.reason == "too_large" else 400, error.detail) from None
        refused = await self._backend.request(request.match_info["id"], ConfigMessage.kind, payload)
        if wholly := [error for error in refused if not error.in_part]:
            raise ProblemError(409, wholly[0].detail)
        device = await self.device(request, query)
        return http.Configured(**dict(device), refused=[error.detail for error in refused])

    async def results(self, request: web.Request, query: http.ResultsQuery) -> web.Response:
        kind = request.path.rpartition("/")[2]

        def answer(view: DeviceView) -> web.Response:
            method = view.method(query.method)
            start, end = view.span(query, method)
            after = -math.inf if query.after is None else query.after
            found = view.results(kind, method, max(start, after), end)
            if query.format == "csv":
                return _as_csv(found, kind, f"{view.name}-{method}-{kind}")
            rows = list(islice(found, query.limit + 1))
            following = next_link(request, rows[-2].end) if len(rows) > query.limit else None
            items = [json.loads(row.payload) for row in rows[: query.limit]]
            return web.json_response({"items": items, "next": following})

        return await self._view(request, answer)

    async def weekly(self, request: web.Request, query: http.WeeklyQuery) -> http.Weekly:
        def answer(view: DeviceView) -> http.Weekly:
            method = view.method(query.method)
            rows = view.results("summaries", method, *view.span(query, method))
            return weekly(view.name, method, [json.loads(row.payload) for row in rows])

        return await self._view(request, answer)

    async def activity(self, request: web.Request, query: http.SpanQuery) -> http.Activity:
        def answer(view: DeviceView) -> http.Activity:
            start, end = view.span(query, view.method(None))
            if end == math.inf:
                end = max(view.latest or 0, start)
            if start == -math.inf:
                start = end - USUAL_ACTIVITY_DAYS * DAY_S
            if end - start > MAX_ACTIVITY_DAYS * DAY_S:
                raise ProblemError(400, f"from, to: may be {MAX_ACTIVITY_DAYS} days apart at most")
            return activity_of(
                view.store, view.name, view.record.streams, view.settings, start, end
            )

        return await self._view(request, answer)

    async def ieee(self, request: web.Request, query: http.MethodQuery) -> web.Response:
        points = await self._export(request, query, lambda day, _: exports.ieee_1752(day))
        return web.json_response({"items": points, "next": None})

    async def fhir(self, request: web.Request, query: http.MethodQuery) -> web.Response:
        found = await self._export(request, query, lambda day, new: exports.fhir(day, amended=new))
        return web.json_response(found, content_type=FHIR_JSON)

    async def rejections(self, request: web.Request, query: http.RejectionsQuery) -> web.Response:
        name = request.match_info.get("id")
        kept = await self._backend.read(lambda store: store.rejections(name, query.limit))
        items = [json.loads(each.message) | {"time": format_time(int(each.time))} for each in kept]
        return web.json_response({"items": items, "next": None})

    async def _export(
        self, request: web.Request, query: http.MethodQuery, export: Callable[[Any, bool], T]
    ) -> T:
        dated = request.match_info["date"]
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", dated, re.ASCII):
            raise ProblemError(400, "date: must be such as 2026-03-01")

        def answer(view: DeviceView) -> T:
            key = (view.name, view.method(query.method), dated)
            row = view.store.summary(*key)
            if row is None:
                raise ProblemError(404, f"{view.name} has no {key[1]} summary of {dated}")
            if exported := export(json.loads(row.payload), view.store.summary_was_revised(*key)):
                return exported
            raise ProblemError(404, f"the {key[1]} summary of {dated} has no finished time in bed")

        return await self._view(request, answer)

    async def _view(self, request: web.Request, job: Callable[[DeviceView], T]) -> T:
        name = request.match_info["id"]
        return await self._backend.read(lambda store: job(DeviceView(store, name)))


def _as_csv(rows: Iterable[Row], kind: str, name: str) -> web.Response:
    found = [json.loads(row.payload) for row in rows]
    text = summaries_csv(found) if kind == "summaries" else as_csv(SEGMENT_COLUMNS, found)
    disposition = f'attachment; filename="{name.replace(":", "_")}.csv"'
    return web.Response(
        text=text, content_type="text/csv", headers={"Content-Disposition": disposition}
    )
