"""The live radar page and its feed.

Browsers poll, and say in a cursor how far they have got. The daemon keeps nothing per browser and pushes
nothing, so one that is slow or stalled costs it neither time nor memory. Event loop only.
"""

import re
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from itertools import takewhile
from typing import Final, Literal, NamedTuple, TypeAlias

from aiohttp import web

from cdstream.display.page import build_page
from cdstream.display.views import View, clearance_view, notice_view, report_views, sector_view
from cdstream.planner.results import Plan
from cdstream.wire.arrivals import Arrival
from cdstream.wire.reports import PositionReport
from cdstream.wire.route_clearances import AnyClearance
from cdstream.wire.sector import Sector
from cdstream.wire.state import AreaState

Kind: TypeAlias = Literal["flight", "area"]

REVISIONS_KEPT: Final = 8
"""Of each flight, for its history on the page. A choice, which `static/live.js` repeats."""
REVISIONS_PER_ANSWER: Final = 50
"""An answer takes no further flight once it has this many, so that no request holds the event loop long."""


class Radar:
    """An observer of the daemon that serves the page, and feeds it clearances, notices and reports.

    `now` is the clock that the sectors keep up with, if there is one. `watched` gives the `name` and the
    `problem` of a live source, whose aircraft hear none of the clearances.
    """

    def __init__(
        self, now: Callable[[], datetime | None] | None = None, watched: Callable[[], View] | None = None
    ) -> None:
        self._now, self._watched = now, watched
        self._feeds: dict[str, _Feed] = {}
        self._page = build_page("live", "Radar")

    def add_routes(self, app: web.Application) -> None:
        app.router.add_get("/", self._serve_page)
        app.router.add_get("/radar/feed", self._serve_feed)

    def gained(self, sector: Sector, clearances: Sequence[AnyClearance], clock: datetime | None) -> None:
        feed = self._feeds[sector.id] = _Feed(sector, clock)
        feed.post(clearances)

    def committed(self, sector: Sector, plans: Sequence[Plan]) -> None:
        feed = self._feeds[sector.id]
        for plan in plans:
            feed.post(plan.clearances)
            feed.post_notices(filter(None, plan.area_states.values()))
            feed.forget("flight", plan.flight_states)
            feed.forget("area", plan.area_states)
            feed.clock = plan.clock or feed.clock

    def reported(self, sector: Sector, reports: Sequence[Arrival]) -> None:
        self._feeds[sector.id].post_reports(reports)

    def lost(self, sector: Sector) -> None:
        self._feeds.pop(sector.id, None)

    def changes(self, sector_id: str, cursor: str) -> View:
        """What a page that was last given `cursor` has yet to see. Without an id, of the first sector."""
        held = sorted(self._feeds)
        sector_id = sector_id or next(iter(held), "")
        answer: View = {"sectors": held, "id": sector_id}
        if self._watched:
            answer["watched"] = self._watched()
        if feed := self._feeds.get(sector_id):
            clock = self._now() if self._now else feed.clock
            answer |= feed.changes(cursor) | {"clock_s": clock and clock.timestamp()}
        return answer

    async def _serve_page(self, _: web.Request) -> web.Response:
        return web.Response(text=self._page, content_type="text/html", headers={"Cache-Control": "no-cache"})

    async def _serve_feed(self, request: web.Request) -> web.Response:
        answer = self.changes(request.query.get("sector", ""), request.query.get("cursor", ""))
        return web.json_response(answer, headers={"Cache-Control": "no-store"})


class _Revision(NamedTuple):
    serial: int
    """Counts 1, 2, 3 over all the clearances and notices of a feed."""
    content: AnyClearance | AreaState


class _Cursor(NamedTuple):
    """How far a page has got, in serials. The first three are the same once it has caught up."""

    whole_at: int
    """The latest serial when the page last started afresh or caught up.

    If a later revision has been forgotten, the page may have missed it, and must start afresh.
    """
    known: int
    """The page has every revision up to here."""
    sent: int
    """The page is up to date on every flight and area whose last revision is no later than this."""
    seen: int
    """The page has the reports up to here. They are counted apart."""


class _Seen(NamedTuple):
    serial: int
    time_s: float
    report: PositionReport


class _Feed:
    """The flights and notices that a sector's planner holds, in the order of their last change."""

    def __init__(self, sector: Sector, clock: datetime | None) -> None:
        self.clock = clock
        self._sector = sector
        self._token = secrets.token_hex(8)
        """Marks this feed's cursors, since serials start again when a sector or the daemon does."""
        self._histories: dict[tuple[Kind, str], tuple[_Revision, ...]] = {}
        self._serial = 0
        self._last_forgotten = 0
        """The highest serial that has been dropped with its flight or area."""
        self._seen: dict[str, _Seen] = {}
        """The last report of each flight, in the order of their coming."""
        self._reports = 0

    def post(self, clearances: Iterable[AnyClearance]) -> None:
        for clearance in clearances:
            self._add("flight", clearance.flight_id, clearance, is_first=clearance.revision == 1)

    def post_notices(self, states: Iterable[AreaState]) -> None:
        for state in states:
            self._add("area", state.notice.area_id, state, is_first=False)

    def post_reports(self, arrivals: Iterable[Arrival]) -> None:
        """Keeps the last of each flight that it holds. They are charted only if a page asks."""
        for arrival in arrivals:
            report = arrival.event
            if isinstance(report, PositionReport) and ("flight", report.flight_id) in self._histories:
                time = report.time or report.issued_at or arrival.received_at or self.clock
                self._seen.pop(report.flight_id, None)
                self._reports += 1
                self._seen[report.flight_id] = _Seen(self._reports, time.timestamp() if time else 0.0, report)

    def forget(self, kind: Kind, states: Mapping[str, object]) -> None:
        """Drops those that the planner has forgotten, whose state is None."""
        for name, state in states.items():
            if state is None and (history := self._histories.pop((kind, name), None)):
                self._last_forgotten = max(self._last_forgotten, history[-1].serial)
                if kind == "flight":
                    self._seen.pop(name, None)

    def changes(self, cursor: str) -> View:
        """The revisions that the page lacks. An answer with `sector` in it tells it to start afresh."""
        given = self._read_cursor(cursor)
        start = given or _Cursor(whole_at=self._serial, known=0, sent=0, seen=0)
        newest_first = reversed(self._histories.values())
        unsent = list(takewhile(lambda history: history[-1].serial > start.sent, newest_first))
        flights: list[list[View]] = []
        notices: list[View] = []
        room, sent = REVISIONS_PER_ANSWER, start.sent
        while unsent and room > 0:
            history = unsent.pop()
            news = [each.content for each in history if each.serial > start.known]
            room, sent = room - len(news), history[-1].serial
            notices += [notice_view(self._sector, each) for each in news if isinstance(each, AreaState)]
            clearances = [each for each in news if not isinstance(each, AreaState)]
            if clearances:
                flights.append([clearance_view(self._sector, each) for each in clearances])
        end, seen = start._replace(sent=sent), []
        if not unsent:
            end = _Cursor(self._serial, self._serial, self._serial, self._reports)
            seen = list(takewhile(lambda each: each.serial > start.seen, reversed(self._seen.values())))
        return {
            "sector": None if given else self._sector_view,
            "flights": flights,
            "notices": notices,
            "reports": report_views(self._sector, [(each.time_s, each.report) for each in seen]),
            "more": bool(unsent),
            "cursor": "-".join([self._token, *map(str, end)]),
        }

    @cached_property
    def _sector_view(self) -> View:
        return sector_view(self._sector)

    def _add(self, kind: Kind, name: str, content: AnyClearance | AreaState, *, is_first: bool) -> None:
        # Taken out and put back, so that it moves to the end of the order.
        earlier = self._histories.pop((kind, name), ())
        if is_first:
            # An id that comes back is another flight.
            earlier = ()
        self._serial += 1
        history = *earlier, _Revision(self._serial, content)
        self._histories[kind, name] = history[-REVISIONS_KEPT:]

    def _read_cursor(self, cursor: str) -> _Cursor | None:
        """None if the cursor is another feed's, or if a change that the page missed is forgotten by now."""
        match = re.fullmatch(self._token + 4 * r"-(\d{1,18})", cursor)
        if not match:
            return None
        given = _Cursor(*map(int, match.groups()))
        return given if given.whole_at >= self._last_forgotten else None
