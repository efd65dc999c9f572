"""The areas that are closed, by the configuration or by a notice."""

import math
from datetime import datetime
from typing import Final

from cdstream.airspace.polygons import circle_around, polygon_of
from cdstream.planner.sector.admission import MEMORY_S, Admission
from cdstream.solver.board.board import Area, Board
from cdstream.wire.rejections import EventError
from cdstream.wire.reports import AreaNotice, closed_area
from cdstream.wire.sector import RestrictedArea, Sector
from cdstream.wire.shapes import refuse_beyond_reach
from cdstream.wire.state import AreaState
from cdstream.wire.values import LatLon

# Every candidate of every flight is held against each area.
MAX_NOTICES: Final = 1000


class Areas:
    """Keeps the board's areas in step with the configuration and the notices."""

    def __init__(self, sector: Sector, board: Board, admission: Admission) -> None:
        self._sector, self._board, self._admission = sector, board, admission
        self._rows = {area.id: self._rows_of(area, -math.inf) for area in sector.restricted}
        self.notices: dict[str, AreaState] = {}
        """The latest of each area. One that is over is kept for an hour, to know a stale or repeated one."""
        self.ids: list[str] = []
        """For each row of the board's areas."""
        self._tell_board()

    def checked(self, notice: AreaNotice) -> RestrictedArea | None:
        """The area that a notice closes; None if it cancels one. Raises `EventError`, and changes nothing."""
        sector, name = self._sector, notice.area_id
        if name in self._rows and name not in self.notices:
            raise EventError("invalid", "that is the id of a restricted area of the configuration", "area_id")
        if notice.cancelled:
            if name not in self.notices:
                raise EventError("invalid", "no notice has closed such an area", "area_id")
            return None
        if name not in self.notices and len(self.notices) >= MAX_NOTICES:
            raise EventError("sector_full", f"the sector holds its limit of {MAX_NOTICES:,} areas")
        area = closed_area(notice)
        if lacking := set(area.levels or ()) - set(sector.levels):
            raise EventError("impossible", f"the sector has no FL{min(lacking)}", "levels")
        return self._within_reach(area)

    def apply(self, state: AreaState, area: RestrictedArea | None, now_s: float = math.inf) -> None:
        """A notice counts from when it was issued, so no flight has entered its area in the past.

        What it replaces stays closed until then, which matters if that is after `now_s`: when planning ahead.
        """
        name, issued_s = state.notice.area_id, state.event_time.timestamp()
        earlier = self._rows.get(name, []) if issued_s > now_s else []
        rows = [row._replace(end_s=min(row.end_s, issued_s)) for row in earlier if row.start_s < issued_s]
        self.notices[name], self._rows[name] = state, rows + (self._rows_of(area, issued_s) if area else [])
        self._tell_board()

    def restore(self, state: AreaState) -> None:
        """Under another configuration it stays closed, unless it is now out of the sector's reach.

        A configured area of the same id replaces it.
        """
        notice, area = state.notice, None
        if notice.area_id in self._rows:
            return
        try:
            area = None if notice.cancelled else self._within_reach(closed_area(notice))
        except EventError:
            area = None
        self.apply(state, area)

    def expire(self, now_s: float) -> list[str]:
        """Forgets the notices that have long been over, and returns their ids."""
        over = [name for name, state in self.notices.items() if _end_s(state) + MEMORY_S < now_s]
        for name in over:
            del self.notices[name], self._rows[name]
        if over:
            self._tell_board()
        return over

    def count_closed(self, now_s: float) -> int:
        return sum(_end_s(state) > now_s and not state.notice.cancelled for state in self.notices.values())

    def _within_reach(self, area: RestrictedArea) -> RestrictedArea:
        self._admission.check_kind(type(area.boundary[0]) is LatLon, "boundary")
        try:
            refuse_beyond_reach(self._sector.ground, area.rings, "the area", "the sector's middle")
        except ValueError as error:
            raise EventError("impossible", str(error), "boundary") from None
        return area

    def _rows_of(self, area: RestrictedArea, known_s: float) -> list[Area]:
        polygon = polygon_of(self._sector.outlines(area))
        period_s = max(area.start.timestamp() if area.start else -math.inf, known_s), _seconds(area.end)
        return [
            Area(polygon, circle_around(polygon), *feet, *period_s)
            for feet in self._sector.closed_altitudes_ft(area)
        ]

    def _tell_board(self) -> None:
        self.ids = [name for name, rows in self._rows.items() for _ in rows]
        self._board.set_areas([row for rows in self._rows.values() for row in rows])


def _seconds(end: datetime | None) -> float:
    return end.timestamp() if end else math.inf


def _end_s(state: AreaState) -> float:
    announced_s = state.event_time.timestamp()
    return announced_s if state.notice.cancelled else max(_seconds(state.notice.end), announced_s)
