"""Round storms in a large sector, and whether a flight could fly round one, by a search of its own."""

from collections import Counter
from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from cdstream import LatLon, Planner, RouteClearance, Sector
from cdstream.wire.arrivals import Arrival
from cdstream.wire.paths import FlightPath, filed_path, flown_path
from cdstream.wire.state import StoredSector
from tools.benchmarks.closed_loop.earth import PIECE_NMI, Floats, Globe

STORMS = 3
RADIUS_NMI = 35.0
CORNERS = 36
APART_NMI = 200.0
# Storms are put where flights are en route: at least this long from now, their entry and their exit.
EN_ROUTE = timedelta(minutes=15)
# Between the points at which a detour may leave and rejoin a route.
STEP_S = 20.0
# The chart around a storm stretches distant lengths, so only this share of each limit is used.
LIMIT_SHARE = 0.97
ARC_TOLERANCE_NMI = 0.01
ARC_SAMPLES = np.linspace(-1, 1, 101)


class Storm(NamedTuple):
    middle: tuple[float, float]
    """Longitude and latitude."""

    def corners(self) -> list[LatLon]:
        ring = Globe().travel(self.middle, np.arange(CORNERS) * 360 / CORNERS, np.full(CORNERS, RADIUS_NMI))
        return [LatLon(lat=lat, lon=lon) for lon, lat in ring.tolist()]

    def can_be_avoided(self, clearance: RouteClearance, sector: Sector, now_s: float) -> bool:
        """By one detour within the sector's limits, were there no other traffic and no boundary."""
        free_s = max(now_s + sector.freeze_s + sector.time_uncertainty_s, clearance.entry_time.timestamp())
        for each in clearance.manoeuvres:
            if each.kind == "detour" and each.start_time.timestamp() < free_s:
                free_s = max(free_s, each.end_time.timestamp())
        fixed_s = np.arange(max(now_s, clearance.entry_time.timestamp()), free_s)
        if (abs(self._on_chart(flown_path(clearance), fixed_s)) < RADIUS_NMI).any():
            return False
        times_s = np.arange(free_s + 2, clearance.exit_time.timestamp() - 2, STEP_S)
        route = self._on_chart(filed_path(clearance), times_s - clearance.delay_s)
        inside = np.flatnonzero(abs(route) < RADIUS_NMI)
        if not len(inside):
            return False
        along_nmi = np.cumsum(abs(np.diff(route, prepend=route[:1])))
        ends = slice(inside[-1] + 1, None)
        return any(
            _some_arc_is_clear(route[start], route[ends], along_nmi[ends] - along_nmi[start], sector)
            for start in range(inside[0])
        )

    def _on_chart(self, path: FlightPath, times_s: Floats) -> np.ndarray:
        """As complex numbers, with true distances and bearings from the middle."""
        places = path.positions(times_s).tolist() if len(times_s) else []
        courses = [Globe().course(self.middle, place) for place in places]
        return np.array([nmi * np.exp(1j * np.radians(bearing_deg)) for bearing_deg, nmi in courses])


def half_planned(sector: Sector, events: Sequence) -> StoredSector:
    stored = StoredSector()
    for plan in Planner(sector).feed(map(Arrival, events[: len(events) // 2])):
        stored.update(plan.sector_state, plan.flight_states)
    return stored


def busiest_storms(stored: StoredSector, count: int) -> list[Storm]:
    """Over the whole degrees, well apart, that the most flights have still to cross en route."""
    earth, flights = Globe(), Counter()
    for state in stored.flights.values():
        if (clearance := state.clearance).status == "cleared":
            path = flown_path(clearance)
            times_s = path.route_times_s(ARC_TOLERANCE_NMI, PIECE_NMI)
            from_s = (max(clearance.entry_time, stored.sector.clock) + EN_ROUTE).timestamp()
            ahead = (from_s < times_s) & (times_s < (clearance.exit_time - EN_ROUTE).timestamp())
            flights.update({(round(lon), round(lat)) for lon, lat in path.positions(times_s)[ahead]})
    middles = []
    for middle in sorted(flights, key=lambda middle: (-flights[middle], middle)):
        if len(middles) < count and all(earth.course(middle, each)[1] > APART_NMI for each in middles):
            middles.append(middle)
    return [Storm(middle) for middle in middles]


def _some_arc_is_clear(start: complex, ends: np.ndarray, route_nmi: Floats, sector: Sector) -> bool:
    """Tries the widest arc on either side, to each of the ends."""
    chords = ends - start
    spare = (1 + LIMIT_SHARE * sector.max_speed_change_pct / 100) * route_nmi / abs(chords) - 1
    # An arc is a / sin(a) times as long as its chord, and sin(a) / a is at least 1 - a² / 6.
    widest = np.minimum(np.sqrt(6 * spare / (1 + spare)), LIMIT_SHARE * np.radians(sector.max_angle_deg))
    widest = np.minimum(widest, np.arcsin(np.minimum(abs(chords) / 2 / max(sector.min_radius_nmi, 1), 1)))
    long_enough = abs(chords) * widest / np.sin(widest) > route_nmi * (1 - sector.max_speed_change_pct / 100)
    angles, halves = widest[long_enough, None], chords[long_enough, None] / 2
    along = np.sin(angles * ARC_SAMPLES) / np.sin(angles)
    aside = (np.cos(angles * ARC_SAMPLES) - np.cos(angles)) / np.sin(angles)
    arcs = (start + halves * (1 + along + side * aside) for side in (1j, -1j))
    return any((abs(arc).min(axis=1) > RADIUS_NMI + 0.5).any() for arc in arcs)
