"""Where a sector's flights ended up, worked out from the published clearances."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Final, NamedTuple

import numpy as np

from cdstream.offline.spending import MANOEUVRES, Spending, spending_of
from cdstream.verify.geometry.close_pairs import Approaches, approaches
from cdstream.verify.geometry.filed_routes import Route, way_of
from cdstream.verify.geometry.pieces import Indices
from cdstream.verify.geometry.surface import Floats, surface_of
from cdstream.verify.geometry.tracks import direct_track, published_track, published_tracks
from cdstream.verify.geometry.trajectories import (
    Trajectory,
    Uncertainty,
    as_cleared,
    as_filed,
    as_released,
    published_profile,
)
from cdstream.verify.memory.flights import starts_from_report
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.route_clearances import AnyClearance, RouteClearance
from cdstream.wire.sector import Sector

# What the summary counts of one flight.
OUTCOME: Final = np.dtype(
    [
        ("status", "S10"),
        ("flight_plan", np.bool_),
        ("level", np.int16),
        ("at_requested_level", np.bool_),
        ("direct", np.bool_),
        ("extra_distance_pct", np.float64),
        ("cost", np.float64),
        ("manoeuvres", np.int16, len(MANOEUVRES)),
    ]
)


class Conflict(NamedTuple):
    """Two flights that lose separation, at their closest."""

    first: str
    second: str
    level: int
    """That of the first one then, to the nearest 100 ft."""
    time: datetime
    distance_nmi: float


class _Entry(NamedTuple):
    flight_id: str
    outcome: bytes
    """An `OUTCOME`."""
    asked: Trajectory
    flown: Trajectory
    """The same object as `asked` if they do not differ."""
    known_s: tuple[float, float]
    """Since when the route of each of those two has been what it is."""
    route_digest: int = 0
    spending: Spending | None = None
    """For a flight plan."""
    earlier: tuple[tuple[float, Trajectory], ...] = ()
    """For each of its deviations: since when its course before was known, and what it flew of that."""


class _Part(NamedTuple):
    """One of the trajectories of a flight."""

    row: int
    trajectory: Trajectory
    known_s: float
    as_asked: bool = False
    as_planned: bool = False


class _Conflicts(NamedTuple):
    trajectories: list[Trajectory]
    rows: Indices
    """The entry that each trajectory is of."""
    as_asked: Approaches
    as_planned: Approaches

    def pairs(self, *, planned: bool) -> Approaches:
        return self.as_planned if planned else self.as_asked


def wanted_level(clearance: Clearance, sector: Sector) -> int:
    """The sector's level nearest the request. Flights that ask for none share the lowest, as in the paper."""
    return min(sector.levels, key=lambda level: abs(level - (clearance.requested_level or 0)))


class Ledger:
    """The last word on each flight, packed so that a long run stays small.

    An unresolved flight is taken to fly as it asked: a release direct at the level that it wanted, and a
    flight plan as filed. A conflict with a flight plan counts from when both routes were known.
    A deviation changes what a flight flies, but not what it asked for.
    """

    def __init__(self, sector: Sector) -> None:
        self.sector = sector
        self.amendments = 0
        self._surface = surface_of(sector.boundary[0])
        self._entries: list[_Entry] = []
        self._row_of: dict[str, int] = {}
        self._first_plan: int | None = None
        self._in_advance = True
        self._found: _Conflicts | None = None

    def add(self, clearance: AnyClearance) -> None:
        self.amendments += bool(clearance.amended)
        if self._first_plan is None:
            self._first_plan = clearance.plan
        self._in_advance &= clearance.plan == self._first_plan
        self._found = None
        # An id that comes back after being forgotten is another flight.
        row = None if clearance.revision == 1 else self._row_of.get(clearance.flight_id)
        old = None if row is None else self._entries[row]
        entry = (
            self._of_release(clearance) if isinstance(clearance, Clearance) else self._of_plan(clearance, old)
        )
        if row is None:
            self._row_of[clearance.flight_id] = len(self._entries)
            self._entries.append(entry)
        else:
            self._entries[row] = _after(self._entries[row], entry, starts_from_report(clearance))

    def flights(self) -> np.ndarray[tuple[int], np.dtype[np.void]]:
        """An `OUTCOME` for each."""
        return np.frombuffer(b"".join(entry.outcome for entry in self._entries), OUTCOME)

    def count_conflicts(self, *, planned: bool) -> int:
        return len(self._find_conflicts().pairs(planned=planned).first)

    def conflicts(self, *, planned: bool) -> list[Conflict]:
        """As last cleared; or, if not `planned`, had each flown as it asked."""
        found = self._find_conflicts()
        trajectories, rows = found.trajectories, found.rows
        return [
            Conflict(
                self._entries[rows[a]].flight_id,
                self._entries[rows[b]].flight_id,
                round(trajectories[a].altitude_ft(time_s) / 100),
                datetime.fromtimestamp(time_s, UTC),
                distance_nmi,
            )
            for a, b, distance_nmi, time_s in zip(
                *(column.tolist() for column in found.pairs(planned=planned)), strict=True
            )
        ]

    def _find_conflicts(self) -> _Conflicts:
        """One search finds both kinds, because most flights fly as they asked."""
        if self._found:
            return self._found
        flights, entries = self.flights(), self._entries
        live = np.flatnonzero(flights["status"] != b"cancelled").tolist()
        parts = [part for row in live for part in _parts(row, entries[row])]
        trajectories = [part.trajectory for part in parts]
        rows = np.array([part.row for part in parts], np.intp)
        asked = np.array([part.as_asked for part in parts], bool)
        flown = np.array([part.as_planned for part in parts], bool)
        known_s = np.array([part.known_s for part in parts], float)
        routed = flights["flight_plan"][rows]

        def since(a: Indices, b: Indices) -> Floats:
            counts = (asked[a] & asked[b] | flown[a] & flown[b]) & (rows[a] != rows[b])
            bounded = (routed[a] | routed[b]) & (not self._in_advance)
            return np.where(counts, np.where(bounded, np.maximum(known_s[a], known_s[b]), -np.inf), np.inf)

        found = approaches(self._surface, trajectories, self.sector.separation_nmi, since)
        as_asked, as_planned = (
            _closest_of_each_pair(found.taken(chosen[found.first] & chosen[found.second]), rows)
            for chosen in (asked, flown)
        )
        self._found = _Conflicts(trajectories, rows, as_asked, as_planned)
        return self._found

    def _of_release(self, clearance: Clearance) -> _Entry:
        guard_nmi, uncertainty_s = self.sector.guard_or_separation_nmi, clearance.time_uncertainty_s or 0.0
        wanted, arc = wanted_level(clearance, self.sector), isinstance(clearance.leg, ArcLeg)
        level = wanted if clearance.level is None else clearance.level
        asked = flown = as_released(clearance, wanted, guard_nmi, uncertainty_s, direct=True)
        if arc or level != wanted:
            flown = as_released(clearance, level, guard_nmi, uncertainty_s)
        off_ft = 0 if clearance.requested_level is None else 100 * abs(level - clearance.requested_level)
        extra_pct = (
            100 * (published_track(clearance).length_nmi / direct_track(clearance).length_nmi - 1)
            if arc
            else 0.0
        )
        outcome = clearance.status, False, level, not off_ft, not arc, extra_pct, extra_pct + off_ft / 1000, 0
        issued_s = clearance.issued_at.timestamp()
        digest = hash((clearance.entry_time, clearance.entry, clearance.exit, clearance.speed_kt))
        return _Entry(clearance.flight_id, _packed(outcome), asked, flown, (issued_s, issued_s), digest)

    def _of_plan(self, clearance: RouteClearance, old: _Entry | None) -> _Entry:
        points, delay_s = way_of(clearance), clearance.delay_s
        entry_s, exit_s = clearance.entry_time.timestamp(), clearance.exit_time.timestamp()
        guard_nmi, manoeuvres = self.sector.guard_or_separation_nmi, clearance.manoeuvres or ()
        uncertainty = Uncertainty(clearance.time_uncertainty_s or 0.0, clearance.climb_uncertainty_s or 0.0)
        route = Route(self._surface, points)
        asked = flown = as_filed(route, entry_s - delay_s, exit_s - delay_s, guard_nmi, uncertainty)
        if delay_s:
            route = Route(self._surface, points, delay_s)
            flown = as_filed(route, entry_s, exit_s, guard_nmi, uncertainty)
        if clearance.legs and any(each.kind != "delay" for each in manoeuvres):
            flown = as_cleared(flown, published_tracks(clearance.legs), published_profile(clearance))
        digest = hash(points.tobytes())
        spending = spending_of(
            clearance,
            route,
            old.spending if old else None,
            same_route=bool(old and old.route_digest == digest),
        )
        counts, cost, extra_nmi = spending.total()
        level, (detours, level_changes, _) = min(round(flown.profile[:, 1].max() / 100), 999), counts
        extra_pct = 100 * extra_nmi / spending.filed_nmi if spending.filed_nmi else 0.0
        outcome = clearance.status, True, level, not level_changes, not detours, extra_pct, cost, counts
        issued_s = clearance.issued_at.timestamp()
        return _Entry(
            clearance.flight_id, _packed(outcome), asked, flown, (issued_s, issued_s), digest, spending
        )


def _after(old: _Entry, new: _Entry, from_report: bool) -> _Entry:
    """A later revision, with what still holds of the earlier ones."""
    if from_report:
        now_s = new.known_s[1]
        flown = ((old.known_s[1], old.flown.until(now_s)),) if old.flown.entry_s < now_s else ()
        return new._replace(asked=old.asked, known_s=(old.known_s[0], now_s), earlier=(*old.earlier, *flown))
    if old.route_digest != new.route_digest:
        return new._replace(earlier=old.earlier)
    deviated = old.spending is not None and old.spending.deviated
    return new._replace(asked=old.asked if deviated else new.asked, known_s=old.known_s, earlier=old.earlier)


def _parts(row: int, entry: _Entry) -> Iterator[_Part]:
    asked_s, flown_s = entry.known_s
    yield _Part(row, entry.asked, asked_s, as_asked=True, as_planned=entry.flown is entry.asked)
    if entry.flown is not entry.asked:
        yield _Part(row, entry.flown, flown_s, as_planned=True)
    for known_s, flown in entry.earlier:
        yield _Part(row, flown, known_s, as_planned=True)


def _closest_of_each_pair(found: Approaches, rows: Indices) -> Approaches:
    """Two flights may be too close in several of their parts."""
    closest = np.argsort(found.distance_nmi, kind="stable")
    pairs = np.sort([rows[found.first[closest]], rows[found.second[closest]]], axis=0)
    return found.taken(np.sort(closest[np.unique(pairs, axis=1, return_index=True)[1]]))


def _packed(outcome: tuple[object, ...]) -> bytes:
    return np.array(outcome, OUTCOME).tobytes()
