"""What a pilot reads in a flight plan or a clearance: a line to follow, and what to do at places along it.

The times in a message serve only to find those places.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.ground import Coordinates, Floats, Ground
from cdstream.traffic.simulation.lines import LEAST_LEG_NMI, Line
from cdstream.wire.events import FlightPlan
from cdstream.wire.paths import flown_path
from cdstream.wire.route_clearances import Manoeuvre, RouteClearance
from cdstream.wire.routes import timed_route

ARC_TOLERANCE_NMI: Final = 0.01
# An entry or an exit that is this near to an end of the route is that end.
SAME_PLACE_NMI: Final = 0.2
# An airliner's rates in upper airspace, for altitudes at which its flight plan shows none.
USUAL_CLIMB_FT_S: Final = 1000 / 60
USUAL_DESCENT_FT_S: Final = 1500 / 60
# No autopilot is set to less. A slower filed rate is the mean of a step and some level flight.
LEAST_RATE_FT_S: Final = 300 / 60
# A smaller change between two filed points says nothing of the aircraft's rate.
LEAST_CHANGE_FT: Final = 200.0
# A pilot who is to enter at a level means to be there this long before.
LEVEL_AHEAD_S: Final = 25.0


class Step(NamedTuple):
    """From a place on, make for an altitude."""

    along_nmi: float
    from_ft: float
    target_ft: float
    assigned_ft_s: float = 0.0
    """0 for the aircraft's own rate."""


class Stretch(NamedTuple):
    """Where a detour or a level change is flown."""

    kind: str
    level: int | None
    from_nmi: float
    to_nmi: float
    speed_change: float
    """As a share of the aircraft's own speed."""


class EarlyChange(NamedTuple):
    """A level change before the entry. A message gives neither its place nor, but in words, its rate."""

    start_s: float
    target_ft: float
    rate_ft_s: float


class Orders(NamedTuple):
    line: Line
    """To the last point of the flight plan."""
    steps: list[Step]
    stretches: tuple[Stretch, ...] = ()
    entry_nmi: float = 0.0
    before_entry: EarlyChange | None = None

    def step_at(self, along_nmi: float) -> Step:
        return self.steps[max(bisect_right(self.steps, along_nmi, key=lambda step: step.along_nmi), 1) - 1]


class Filed:
    """A flight plan, from which an aircraft has its own speeds and rates."""

    def __init__(self, ground: Ground, plan: FlightPlan) -> None:
        route = timed_route(plan)
        self._ground = ground
        self.line, self.start_s = Line(ground, route.coordinates), float(route.times_s[0])
        self.altitudes_ft: list[float] = route.altitudes_ft.tolist()
        self._taken_s: list[float] = np.diff(route.times_s).tolist()

    def speed_nmi_s(self, to_go_nmi: float) -> float:
        leg = self.line.leg_at(self.line.length_nmi - to_go_nmi)
        return self.line.lengths_nmi[leg] / self._taken_s[leg]

    def rate_ft_s(self, altitude_ft: float, sign: float, to_go_nmi: float) -> float:
        """At which it has filed to climb (`sign` 1) or descend (-1) through there, nearest to here."""
        here = self.line.leg_at(self.line.length_nmi - to_go_nmi)
        through = [
            (abs(leg - here), abs(end_ft - start_ft) / self._taken_s[leg])
            for leg, (start_ft, end_ft) in enumerate(pairwise(self.altitudes_ft))
            if sign * start_ft <= sign * altitude_ft < sign * end_ft
            and abs(end_ft - start_ft) > LEAST_CHANGE_FT
        ]
        if through:
            return max(min(through)[1], LEAST_RATE_FT_S)
        return USUAL_CLIMB_FT_S if sign > 0 else USUAL_DESCENT_FT_S

    def orders(self) -> Orders:
        return Orders(self.line, _run_together(list(self._steps(0.0, self.line.length_nmi, 0.0))))

    def cleared(self, clearance: RouteClearance, place: Coordinates) -> Orders:
        """For an aircraft at that place: the legs and profile, and what was filed before and after them."""
        path, filed = flown_path(clearance), self.line
        times_s = path.route_times_s(ARC_TOLERANCE_NMI)
        points = path.positions(times_s)
        entry_nmi, exit_nmi = (filed.nearest_nmi((a, b)) for a, b in points[[0, -1]].tolist())
        filed_nmi = np.array(filed.along_nmi)
        before = filed.points[filed_nmi < entry_nmi - SAME_PLACE_NMI]
        if len(before) and filed.nearest_nmi(place) >= entry_nmi:
            before = before[:0]
        after = filed.points[filed_nmi > exit_nmi + SAME_PLACE_NMI]
        whole = np.concatenate([before, points, after])
        lengths_nmi = self._ground.courses(whole[:-1], whole[1:])[1]
        along_nmi = np.cumsum(np.append(0.0, lengths_nmi))[len(before) : len(before) + len(points)]

        def place_nmi(time_s: float) -> float:
            return float(np.interp(time_s, times_s, along_nmi))

        manoeuvres = [each for each in clearance.manoeuvres or () if each.kind != "delay"]
        changes = [each for each in manoeuvres if each.kind == "level_change"]
        steps = list(self._steps(0.0, entry_nmi, 0.0)) if len(before) else []
        profile_s = path.profile_times_s()
        for (from_s, from_ft), (to_s, to_ft) in pairwise(_rows(profile_s, path.altitudes_ft(profile_s))):
            is_assigned = any(_lasts(each, (from_s + to_s) / 2) for each in changes)
            assigned_ft_s = abs(to_ft - from_ft) / (to_s - from_s) if is_assigned else 0.0
            steps.append(Step(place_nmi(from_s), from_ft, to_ft, assigned_ft_s))
        if len(after):
            steps += self._steps(exit_nmi, filed.length_nmi, float(along_nmi[-1]))

        line, stretches = Line(self._ground, whole), []
        for each in manoeuvres:
            from_nmi, to_nmi = place_nmi(each.start_time.timestamp()), place_nmi(each.end_time.timestamp())
            change = (each.speed_change_pct or 0.0) / 100
            if each.kind == "detour" and each.speed_change_pct is None:
                # A strategic detour is to take as long as the route that it replaces.
                ends = (path.positions([time.timestamp()])[0] for time in (each.start_time, each.end_time))
                left_nmi, rejoined_nmi = (filed.nearest_nmi((a, b)) for a, b in ends)
                change = (to_nmi - from_nmi) / max(rejoined_nmi - left_nmi, LEAST_LEG_NMI) - 1
            stretches.append(Stretch(each.kind, each.level, from_nmi, to_nmi, change))
        early, entry_ft = None, float(np.interp(entry_nmi, filed_nmi, self.altitudes_ft))
        for each in changes:
            if each.level and (ahead_s := (clearance.entry_time - each.start_time).total_seconds()) > 0:
                rate_ft_s = abs(100 * each.level - entry_ft) / max(ahead_s - LEVEL_AHEAD_S, 1.0)
                rate_ft_s = min(max(rate_ft_s, LEAST_RATE_FT_S), USUAL_DESCENT_FT_S)
                early = EarlyChange(each.start_time.timestamp(), 100.0 * each.level, rate_ft_s)
        return Orders(line, _run_together(steps), tuple(stretches), float(along_nmi[0]), early)

    def _steps(self, from_nmi: float, to_nmi: float, at_nmi: float) -> Iterator[Step]:
        """Those of a part of the route, which begins `at_nmi` along another line."""
        along_nmi = self.line.along_nmi
        for leg in range(self.line.leg_at(from_nmi), self.line.leg_at(to_nmi) + 1):
            yield Step(at_nmi + max(along_nmi[leg] - from_nmi, 0.0), *self.altitudes_ft[leg : leg + 2])


def _rows(times_s: Floats, altitudes_ft: Floats) -> Iterator[tuple[float, float]]:
    return zip(times_s.tolist(), altitudes_ft.tolist(), strict=True)


def _lasts(manoeuvre: Manoeuvre, time_s: float) -> bool:
    return manoeuvre.start_time.timestamp() <= time_s < manoeuvre.end_time.timestamp()


def _run_together(steps: Sequence[Step]) -> list[Step]:
    """A climb or descent makes for the altitude at which it stops, and not for the next point of it."""
    joined = [steps[-1]]
    for step in reversed(steps[:-1]):
        onward_ft = joined[-1].target_ft - joined[-1].from_ft
        goes_on = (step.target_ft - step.from_ft) * onward_ft > 0
        joined.append(step._replace(target_ft=joined[-1].target_ft) if goes_on else step)
    return joined[::-1]
