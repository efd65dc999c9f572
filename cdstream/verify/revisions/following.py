"""Holds a revision that starts from a position report against the reports, and the revision before."""

import re
from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

import numpy as np

from cdstream.verify.clearances.filing import lateness_s
from cdstream.verify.clearances.route_legs import ON_ROUTE_NMI
from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.filed_routes import Route
from cdstream.verify.geometry.surface import Floats, Surface
from cdstream.verify.memory.conformance import ALTITUDE_TOLERANCE_FT, ExpectedFlight
from cdstream.verify.memory.flights import Flight, FlownManoeuvre
from cdstream.verify.memory.heard import Heard, Report, turn_deg
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.route_clearances import RouteClearance

# These are all choices, somewhat wider than what a planner needs.

# A manoeuvre that was under way goes on within this long of the report.
AT_ONCE_S: Final = 3.0
# For how long a revision is held against what came before it.
_ONWARD_S: Final = 60.0
# An aircraft this near to its legs is flying them, and must stay within about the second distance.
_ON_LEGS_NMI, _JUMP_NMI = 0.2, 0.5
# A climb or a descent may come this early or late, and the rest of a detour may end this far off.
_EARLY_S, _SAME_END_NMI = 180.0, 2.1
# Further than these from its flight plan, an aircraft needs an instruction to go back.
_OFF_ROUTE_NMI, _OFF_LEVEL_FT = 3.0, 300.0
# A smaller turn may be the error of a track that is worked out from reports.
_TURN_DEG: Final = 5.0
_ASKS_TO_TURN: Final = re.compile(r"\b(direct|track|turn|fly|arc)\b", re.IGNORECASE)
_ASKS_TO_CLIMB: Final = re.compile(r"\b(climb|descend)\b", re.IGNORECASE)


class Source(NamedTuple):
    """The report that a revision starts from, among those of its aircraft."""

    heard: Heard
    row: int

    @property
    def report(self) -> Report:
        return self.heard[self.row]


def check_as_seen(
    flight: Flight[RouteClearance], filed: Floats, source: Source, surface: Surface
) -> Iterator[Finding]:
    """That it is planned as it flies, or told to do otherwise."""
    if not flight.asked or flight.asked.points is None:
        return
    (heard, row), report, plan = source, source.report, Route(surface, flight.asked.points)
    late_s = lateness_s(filed, plan.points)
    if heard.stands_still(row):
        at_its_start = surface.measure(report.place, plan.points[0, 1:3])[1] < _OFF_ROUTE_NMI
        if at_its_start and late_s is not None and plan.times_s[0] + late_s < report.time_s + AT_ONCE_S:
            yield "position", f"it stands still at {stamp(report.time_s)}, and is planned as under way"
        return
    flown, words = (
        flight.trajectory,
        (flight.message.instruction or "").removeprefix(flight.message.flight_id),
    )
    if flight.message.status != "cleared" or not (
        flown.entry_s - ROUNDING_S <= report.time_s <= flown.exit_s - _ONWARD_S
    ):
        return
    abeam_s, off_nmi = plan.nearest(report.place)
    if (seen_deg := heard.steady_track_deg(row)) is not None and off_nmi > _OFF_ROUTE_NMI:
        places = flown.places_at(surface, report.time_s + np.array([0.0, AT_ONCE_S]))
        if (
            turn := turn_deg(seen_deg, surface.measure(*places.T)[0])
        ) > _TURN_DEG and not _ASKS_TO_TURN.search(words):
            yield (
                "position",
                f"it is {off_nmi:.0f} nmi off its route, and is taken to turn {turn:.0f}° untold",
            )
    filed_ft = plan.profile(abeam_s - _EARLY_S, abeam_s + _EARLY_S)[:, 1]
    off_ft = report.altitude_ft - np.clip(report.altitude_ft, filed_ft.min(), filed_ft.max())
    leaves = abs(flown.altitude_ft(report.time_s + _ONWARD_S) - report.altitude_ft) > _OFF_LEVEL_FT
    if heard.is_level(row) and abs(off_ft) > _OFF_LEVEL_FT and leaves and not _ASKS_TO_CLIMB.search(words):
        yield "position", f"it holds {report.altitude_ft:,.0f} ft, and is taken to leave that untold"


def check_onward(
    flight: Flight[RouteClearance], expected: ExpectedFlight, report: Report, fixed_until_s: float
) -> Iterator[Finding]:
    """That the aircraft goes on with the turn or the level that it is on, while that is fixed."""
    old, flown, surface = expected.flown, flight.trajectory, expected.route.surface
    passing = expected.passing(report) if expected.located else None
    if not passing or passing.off_nmi > _ON_LEGS_NMI or report.time_s < flown.entry_s - ROUNDING_S:
        return
    ahead_s = min(_ONWARD_S, min(fixed_until_s, flown.exit_s) - report.time_s, old.exit_s - passing.time_s)
    # One that is seen to leave its legs is planned as it flies, which its instruction says.
    if ahead_s <= 0 or re.search(
        "Proceed direct|present track|as it flies", flight.message.instruction or ""
    ):
        return
    old_s, new_s = passing.time_s + ahead_s, report.time_s + ahead_s
    places = old.places_at(surface, np.array([old_s])), flown.places_at(surface, np.array([new_s]))
    if (apart_nmi := float(surface.measure(*places)[1][0])) > _JUMP_NMI + 4 * passing.off_nmi:
        yield (
            "jump",
            f"{ahead_s:.0f} s after its report it is {apart_nmi:.1f} nmi from the way that it was on",
        )
    # It may be at a level that it is about to leave, or has just reached, a little early or late.
    held_ft = old.profile_between(passing.time_s - 4 * AT_ONCE_S, old_s + 4 * AT_ONCE_S)[:, 1]
    on_level = np.ptp(held_ft) == 0 and abs(report.altitude_ft - held_ft[0]) < ALTITUDE_TOLERANCE_FT / 2
    if on_level and abs(flown.altitude_ft(new_s) - held_ft[0]) > ALTITUDE_TOLERANCE_FT:
        yield "jump", f"it reports at {held_ft[0]:,.0f} ft as cleared, and leaves that level at once"


def carried_over(flight: Flight[RouteClearance], last: Flight[RouteClearance]) -> Sequence[FlownManoeuvre]:
    """Its manoeuvres that are those of its `last` clearance on a new way, or the rest of one."""
    moved_s = abs(flight.trajectory.exit_s - last.trajectory.exit_s) + _EARLY_S

    def continues(new: FlownManoeuvre, old: FlownManoeuvre) -> bool:
        if (new.kind, new.level) != (old.kind, old.level):
            return False
        if new.kind == "detour":
            return bool(np.linalg.norm(new.shape[:, -1] - old.shape[:, -1]) * ON_ROUTE_NMI <= _SAME_END_NMI)
        return old.start_s - moved_s < new.end_s and new.start_s < old.end_s + moved_s

    return [new for new in flight.manoeuvres if any(continues(new, old) for old in last.manoeuvres)]
