"""Holds a revision that starts from a position report against the one before it."""

from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from cdstream.verify.clearances.route_legs import ON_ROUTE_NMI
from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.filed_routes import Route
from cdstream.verify.geometry.surface import Floats
from cdstream.verify.geometry.trajectories import Trajectory
from cdstream.verify.memory.conformance import ALTITUDE_TOLERANCE_FT, ExpectedFlight, Report
from cdstream.verify.memory.flights import FlownManoeuvre
from cdstream.verify.tolerances import ROUNDING_S

# These are all choices, somewhat wider than what a planner needs.

# A planner may leave out a point that is about this near in time to another.
_LEAST_LEG_S: Final = 3.0
# A manoeuvre that was under way goes on within this long of the report.
AT_ONCE_S: Final = 3.0
# An aircraft that is off its track cuts across to a point ahead. That changes the length of its way by at
# most this many times its distance off the track.
_CUT_ACROSS: Final = 4.0
# How long the new revision is compared with the old, and how near to its track a report must be for that.
_ONWARD_S: Final = 60.0
_NEAR_TRACK_NMI: Final = 2.0
# How far the new revision may be from the old after that time, for a report that is on its track.
_JUMP_NMI: Final = 0.5
# An aircraft may begin a level change this early.
_EARLY_S: Final = 180.0


class Resumption:
    """A route that goes on from a report, beside what the flight was expected to fly before."""

    def __init__(self, old: ExpectedFlight, filed: Floats, report: Report | None) -> None:
        """`report` is None if the events are unknown and `filed` does not begin with it."""
        self._old, self._report = old, report
        self._new = Route(old.route.surface, filed)
        self._passing = old.passing(report) if report and old.located else None
        self._shift_s = self._find_shift_s()

    def check_route(self) -> Iterator[Finding]:
        """That the rest of the route is the old one, as much later as the report is."""
        old, new, shift_s = self._old.route, self._new, self._shift_s
        if shift_s is None:
            return
        # Corners of both count, so that none is added and none is left out.
        times_s = np.union1d(new.times_s, old.times_s + shift_s)
        first_s = max(new.times_s[0], old.times_s[0] + shift_s)
        last_s = min(new.times_s[-1], old.times_s[-1] + shift_s)
        times_s = times_s[(times_s >= max(first_s, self._first_turn_s())) & (times_s <= last_s)]
        off_nmi = old.surface.measure(new.places_at(times_s), old.places_at(times_s - shift_s))[1]
        if (astray := off_nmi > ON_ROUTE_NMI + self._skipped_nmi(times_s)).any():
            yield (
                "route",
                f"from its report it goes on by another route or speed, at {stamp(times_s[astray][0])}",
            )
        elif self._report and (passing := self._passing):
            late_s = self._report.time_s - passing.time_s
            slack_s = _LEAST_LEG_S + _CUT_ACROSS * passing.off_nmi / self._slowest_nmi_s()
            if abs(shift_s - late_s) > slack_s:
                yield (
                    "route",
                    f"it reports {late_s:+.0f} s from its time, but the rest moves by {shift_s:+.0f} s",
                )

    def check_onward(self, flown: Trajectory, fixed_until_s: float) -> Iterator[Finding]:
        """That the aircraft goes on with the turn or the level that it is on, while that is fixed."""
        old, report, passing = self._old.flown, self._report, self._passing
        if (
            not (report and passing)
            or passing.off_nmi > _NEAR_TRACK_NMI
            or report.time_s < flown.entry_s - ROUNDING_S
        ):
            return
        ahead_s = min(
            _ONWARD_S,
            fixed_until_s - report.time_s,
            flown.exit_s - report.time_s,
            old.exit_s - passing.time_s,
        )
        if ahead_s <= 0:
            return
        old_s, new_s, surface = passing.time_s + ahead_s, report.time_s + ahead_s, self._new.surface
        places = old.places_at(surface, np.array([old_s])), flown.places_at(surface, np.array([new_s]))
        if (apart_nmi := float(surface.measure(*places)[1][0])) > _JUMP_NMI + _CUT_ACROSS * passing.off_nmi:
            yield (
                "jump",
                f"{ahead_s:.0f} s after its report it is {apart_nmi:.1f} nmi from the way that it was on",
            )
        # It may be at a level that it is about to leave, or has just reached, a little early or late.
        slack_s = 4 * _LEAST_LEG_S + abs((self._shift_s or 0.0) - report.time_s + passing.time_s)
        held_ft = np.interp(
            np.clip(old.profile[:, 0], passing.time_s - slack_s, old_s + slack_s), *old.profile.T
        )
        on_level = np.ptp(held_ft) == 0 and abs(report.altitude_ft - held_ft[0]) < ALTITUDE_TOLERANCE_FT
        if on_level and abs(flown.altitude_ft(new_s) - held_ft[0]) > ALTITUDE_TOLERANCE_FT:
            yield "jump", f"it reports at {held_ft[0]:,.0f} ft as cleared, and leaves that level at once"

    def kept(
        self, manoeuvres: Sequence[FlownManoeuvre], earlier: Sequence[FlownManoeuvre]
    ) -> list[FlownManoeuvre]:
        """Those that are earlier ones moved in time, or the rest of one that was under way."""
        return [new for new in manoeuvres if any(self._continues(new, old) for old in earlier)]

    def _continues(self, new: FlownManoeuvre, old: FlownManoeuvre) -> bool:
        if (new.kind, new.level) != (old.kind, old.level):
            return False
        if self._shift_s is None:
            return True
        start_s, end_s = old.start_s + self._shift_s, old.end_s + self._shift_s
        if new.kind == "detour":
            return (
                abs(new.end_s - end_s) <= _LEAST_LEG_S
                and new.start_s >= min(start_s, self._new.times_s[0]) - _LEAST_LEG_S
            )
        # Its climb and descent are worked out anew, from the new profile.
        return new.start_s < end_s and start_s - _EARLY_S < new.end_s

    def _find_shift_s(self) -> float | None:
        """How much later the last point is passed that both routes have. None if they share none."""
        old, new = self._old.route.points, self._new.points
        rows, columns = np.nonzero((new[:, None, 1:3] == old[:, 1:3]).all(axis=2))
        if self._report:
            ahead = new[rows, 0] > self._report.time_s + ROUNDING_S
            rows, columns = rows[ahead], columns[ahead]
        if not len(rows):
            return None
        shifts_s = new[rows[-1], 0] - old[columns[rows == rows[-1]], 0]
        return float(shifts_s[np.abs(shifts_s).argmin()])

    def _first_turn_s(self) -> float:
        """Until when the new route is straight, as it heads for the old. Points on the way do not count."""
        new = self._new
        for last in range(2, len(new.points)):
            straight = Route(new.surface, new.points[[0, last]])
            off_nmi = new.surface.measure(straight.places_at(new.times_s[:last]), new.points[:last, 1:3].T)[1]
            if off_nmi.max() > ON_ROUTE_NMI / 2:
                return float(new.times_s[last - 1])
        return float(new.times_s[-1])

    def _skipped_nmi(self, times_s: Floats) -> Floats:
        """The allowance just after it rejoins, where a point of the old route may be left out."""
        after_s = times_s - self._first_turn_s()
        return np.where((after_s > 0) & (after_s < _LEAST_LEG_S), _JUMP_NMI, 0.0)

    def _slowest_nmi_s(self) -> float:
        route = self._old.route
        return float((np.diff(route.along_nmi) / np.diff(route.times_s)).min())
