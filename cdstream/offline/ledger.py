"""Where a sector's flights ended up, worked out from the published clearances."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Final, NamedTuple

import numpy as np

from cdstream.offline.sightings import Sightings
from cdstream.offline.spending import MANOEUVRES, Spending, has_reported, spending_of, tactical_spending_of
from cdstream.verify.geometry.close_pairs import Approaches, approaches
from cdstream.verify.geometry.filed_routes import Route, points_of, way_of
from cdstream.verify.geometry.pieces import Flags, Indices
from cdstream.verify.geometry.surface import Floats, surface_of
from cdstream.verify.geometry.tracks import direct_track, published_track, published_tracks
from cdstream.verify.geometry.trajectories import (
    Trajectory,
    Uncertainty,
    as_cleared,
    as_filed,
    as_predicted,
    as_released,
    published_profile,
)
from cdstream.verify.memory.flights import is_tactical, starts_from_report
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.route_clearances import AnyClearance, RouteClearance
from cdstream.wire.sector import Sector

# What the summary counts of one flight.
OUTCOME: Final = np.dtype(
    [
        ("status", "S10"),
        ("flight_plan", np.bool_),
        ("unplanned", np.bool_),
        ("instructed", np.bool_),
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
    asked: Trajectory | None
    """None for an aircraft without a flight plan."""
    flown: Trajectory
    """The same object as `asked` if they do not differ."""
    known_s: tuple[float, float]
    """Since when the route of each of those two has been what it is."""
    route_digest: int = 0
    spending: Spending | None = None
    """For a flight plan."""
    earlier: tuple["_Part", ...] = ()
    """What it flew of each course that a report or a tactical message has replaced."""
    is_rough: bool = False
    """It is cleared on a prediction, which its reports may since have moved without a message."""


class _Part(NamedTuple):
    """One of the trajectories of a flight."""

    trajectory: Trajectory
    known_s: float
    as_asked: bool = False
    as_planned: bool = False
    is_rough: bool = False


def wanted_level(clearance: Clearance, sector: Sector) -> int:
    """The sector's level nearest the request. Flights that ask for none share the lowest, as in the paper."""
    return min(sector.levels, key=lambda level: abs(level - (clearance.requested_level or 0)))


class Ledger:
    """The last word on each flight, packed so that a long run stays small.

    An unresolved flight is taken to fly as it asked: a release direct at the level that it wanted, and a
    flight plan as filed. A conflict with a flight plan counts from when both routes were known.
    A deviation changes what a flight flies, but not what it asked for.

    The times of a tactical message are too rough to judge a flight that reports. Two such flights are in
    conflict if the `sightings` show it, and without those, if their messages show it while one is unresolved.
    """

    def __init__(self, sector: Sector, sightings: Sightings | None = None) -> None:
        self.sector, self.sightings = sector, sightings
        self.amendments = 0
        self._surface = surface_of(sector.boundary[0])
        self._entries: list[_Entry] = []
        self._row_of: dict[str, int] = {}
        self._first_plan: int | None = None
        self._in_advance = True
        self._found: dict[bool, list[Conflict]] | None = None

    def add(self, clearance: AnyClearance) -> None:
        self.amendments += bool(clearance.amended)
        if self._first_plan is None:
            self._first_plan = clearance.plan
        self._in_advance &= clearance.plan == self._first_plan
        self._found = None
        # An id that comes back after being forgotten is another flight.
        row = None if clearance.revision == 1 else self._row_of.get(clearance.flight_id)
        old = None if row is None else self._entries[row]
        if isinstance(clearance, Clearance):
            entry = _after(old, self._of_release(clearance), False)
        elif old and clearance.status == "cancelled" and clearance.unplanned:
            entry = _ended(old, clearance.issued_at.timestamp())
        elif is_tactical(clearance):
            entry = self._of_tactical(clearance, old)
        else:
            entry = _after(old, self._of_plan(clearance, old), starts_from_report(clearance))
        if row is None:
            self._row_of[clearance.flight_id] = len(self._entries)
            self._entries.append(entry)
        else:
            self._entries[row] = entry

    def flights(self) -> np.ndarray[tuple[int], np.dtype[np.void]]:
        """An `OUTCOME` for each."""
        return np.frombuffer(b"".join(entry.outcome for entry in self._entries), OUTCOME)

    def count_conflicts(self, *, planned: bool) -> int:
        return len(self.conflicts(planned=planned))

    def conflicts(self, *, planned: bool) -> list[Conflict]:
        """As flown, or as last cleared; or, if not `planned`, had each flown as it asked."""
        self._found = self._found or self._find_conflicts()
        return self._found[planned]

    def _find_conflicts(self) -> dict[bool, list[Conflict]]:
        """One search finds both kinds, because most flights fly as they asked."""
        flights, entries = self.flights(), self._entries
        live = np.flatnonzero((flights["status"] != b"cancelled") | flights["unplanned"]).tolist()
        owned = [(row, part) for row in live for part in _parts(entries[row])]
        rows, parts = np.array([row for row, _ in owned], np.intp), [part for _, part in owned]
        asked = np.array([part.as_asked for part in parts], bool)
        flown = np.array([part.as_planned for part in parts], bool)
        known_s = np.array([part.known_s for part in parts], float)
        rough = np.array([part.is_rough for part in parts], bool)
        seen = np.zeros(len(parts), bool)
        if self.sightings:
            seen = np.array(
                [entries[row].flight_id.removesuffix("*") in self.sightings.numbers for row in rows], bool
            )
        routed = (flights["flight_plan"] | flights["unplanned"])[rows]

        def are_flown(a: Indices, b: Indices) -> Flags:
            is_vague = rough[a] & rough[b] & (seen[a] | seen[b] | (self.sightings is None))
            return np.asarray(flown[a] & flown[b] & ~is_vague & ~(seen[a] & seen[b]))

        def since(a: Indices, b: Indices) -> Floats:
            counts = (asked[a] & asked[b] | are_flown(a, b)) & (rows[a] != rows[b])
            bounded = (routed[a] | routed[b]) & (not self._in_advance)
            return np.where(counts, np.where(bounded, np.maximum(known_s[a], known_s[b]), -np.inf), np.inf)

        def named(chosen: Approaches) -> list[Conflict]:
            columns = (column.tolist() for column in _closest_of_each_pair(chosen, rows))
            return [
                _conflict(
                    entries[rows[a]].flight_id,
                    entries[rows[b]].flight_id,
                    time_s,
                    nmi,
                    parts[a].trajectory.altitude_ft(time_s),
                )
                for a, b, nmi, time_s in zip(*columns, strict=True)
            ]

        found = approaches(
            self._surface, [part.trajectory for part in parts], self.sector.separation_nmi, since
        )
        as_flown = named(found.taken(are_flown(found.first, found.second)))
        if self.sightings:
            names = list(self.sightings.numbers)
            as_flown += [_conflict(names[a], names[b], *rest) for a, b, *rest in self.sightings.losses()]
        return {False: named(found.taken(asked[found.first] & asked[found.second])), True: as_flown}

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
        kind = clearance.status, False, False, clearance.status == "cleared"
        outcome = *kind, level, not off_ft, not arc, extra_pct, extra_pct + off_ft / 1000, 0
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
        known_s = (clearance.issued_at.timestamp(),) * 2
        outcome = _outcome(clearance, flown, spending)
        return _Entry(
            clearance.flight_id,
            outcome,
            None if clearance.unplanned else asked,
            flown,
            known_s,
            digest,
            spending,
        )

    def _of_tactical(self, clearance: RouteClearance, old: _Entry | None) -> _Entry:
        """Each message counts from when it is issued until the next."""
        now_s, flown = clearance.issued_at.timestamp(), as_predicted(clearance)
        asked, asked_s, digest = (old.asked, old.known_s[0], old.route_digest) if old else (None, now_s, 0)
        filed_nmi = old.spending.filed_nmi if old and old.spending else 0.0
        if not clearance.unplanned and not (asked and has_reported(clearance)):
            route = Route(self._surface, points_of(clearance.filed))
            if not asked or hash(route.points.tobytes()) != digest:
                # A detour moves its exit by too little to matter here.
                entry_s, exit_s = np.clip(
                    np.subtract((flown.entry_s, flown.exit_s), clearance.delay_s), *route.times_s[[0, -1]]
                )
                uncertainty = Uncertainty(self.sector.time_uncertainty_s, self.sector.climb_uncertainty_s)
                asked = as_filed(route, entry_s, exit_s, self.sector.guard_or_separation_nmi, uncertainty)
                asked_s, digest, filed_nmi = (
                    now_s,
                    hash(route.points.tobytes()),
                    route.length_nmi(entry_s, exit_s),
                )
        spending = tactical_spending_of(clearance, filed_nmi, old.spending if old else None)
        outcome, earlier = _outcome(clearance, flown, spending), _flown_until(old, now_s) if old else ()
        is_rough = clearance.status == "cleared"
        return _Entry(
            clearance.flight_id, outcome, asked, flown, (asked_s, now_s), digest, spending, earlier, is_rough
        )


def _outcome(clearance: RouteClearance, flown: Trajectory, spending: Spending) -> bytes:
    counts, cost, extra_nmi = spending.total()
    level, (detours, level_changes, _) = min(round(flown.profile[:, 1].max() / 100), 999), counts
    extra_pct = 100 * extra_nmi / spending.filed_nmi if spending.filed_nmi else 0.0
    kind = clearance.status, not clearance.unplanned, bool(clearance.unplanned), clearance.legs is not None
    return _packed((*kind, level, not level_changes, not detours, extra_pct, cost, counts))


def _after(old: _Entry | None, new: _Entry, from_report: bool) -> _Entry:
    """A later revision, with what still holds of the earlier ones."""
    if old is None:
        return new
    now_s = new.known_s[1]
    if from_report and (old.asked or not new.asked):
        return new._replace(
            asked=old.asked, known_s=(old.known_s[0], now_s), earlier=_flown_until(old, now_s)
        )
    if old.route_digest != new.route_digest:
        deviated = old.spending is not None and old.spending.deviated
        return new._replace(earlier=_flown_until(old, now_s) if deviated or not old.asked else old.earlier)
    deviated = old.spending is not None and old.spending.deviated
    return new._replace(asked=old.asked if deviated else new.asked, known_s=old.known_s, earlier=old.earlier)


def _ended(entry: _Entry, now_s: float) -> _Entry:
    """An aircraft without a flight plan is cancelled once it falls silent, but it flew until then."""
    outcome = np.frombuffer(entry.outcome, OUTCOME).copy()
    outcome["status"] = b"cancelled"
    never = entry.known_s[0], math.inf
    return entry._replace(outcome=outcome.tobytes(), known_s=never, earlier=_flown_until(entry, now_s))


def _flown_until(entry: _Entry, now_s: float) -> tuple[_Part, ...]:
    if max(entry.flown.entry_s, entry.known_s[1]) >= now_s:
        return entry.earlier
    return *entry.earlier, _Part(entry.flown.until(now_s), entry.known_s[1], False, True, entry.is_rough)


def _parts(entry: _Entry) -> Iterator[_Part]:
    asked_s, flown_s = entry.known_s
    if entry.asked:
        yield _Part(entry.asked, asked_s, as_asked=True, as_planned=entry.flown is entry.asked)
    if entry.flown is not entry.asked and flown_s < math.inf:
        yield _Part(entry.flown, flown_s, as_planned=True, is_rough=entry.is_rough)
    yield from entry.earlier


def _conflict(first: str, second: str, time_s: float, distance_nmi: float, altitude_ft: float) -> Conflict:
    return Conflict(
        first, second, round(altitude_ft / 100), datetime.fromtimestamp(time_s, UTC), distance_nmi
    )


def _closest_of_each_pair(found: Approaches, rows: Indices) -> Approaches:
    """Two flights may be too close in several of their parts."""
    closest = np.argsort(found.distance_nmi, kind="stable")
    pairs = np.sort([rows[found.first[closest]], rows[found.second[closest]]], axis=0)
    return found.taken(np.sort(closest[np.unique(pairs, axis=1, return_index=True)[1]]))


def _packed(outcome: tuple[object, ...]) -> bytes:
    return np.array(outcome, OUTCOME).tobytes()
