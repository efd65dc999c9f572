"""Whether a position report fits a flight's clearance, where that is beyond doubt."""

from functools import cached_property
from typing import Final, Literal, NamedTuple

import numpy as np

from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.filed_routes import Route, abeam_of_steps
from cdstream.verify.geometry.surface import Floats
from cdstream.verify.geometry.trajectories import as_cleared, whole_of
from cdstream.verify.memory.flights import Flight
from cdstream.verify.memory.heard import Report
from cdstream.wire.route_clearances import RouteClearance

# As docs/live.md promises.
ALTITUDE_TOLERANCE_FT: Final = 200.0
# What is left to a planner's own rounding, on either side of each tolerance.
_DOUBT_NMI: Final = 0.005
_DOUBT_FT: Final = 5.0
# An aircraft that follows no route may be given this much room.
_STRAYING_NMI: Final = 0.5
# A report from this near to the exit, or to the edge of a member, may be taken as from beyond it.
_LEAVING_S: Final = 10.0
_EDGE_NMI: Final = 1.0
_EDGE_FT: Final = 250.0
# In this time an arc of 1 nmi radius leaves its chord by less than `_DOUBT_NMI`.
_FINE_STEP_S: Final = 1.0
# For the first look along a whole route. A choice: it trades time against how closely corners are seen.
_COARSE_STEP_S: Final = 20.0
# Another part of the route is as likely as the nearest if it is within this many times the distance.
_RIVAL_FACTOR: Final = 1.2

Fit = Literal["fits", "deviates", "in doubt"]


class Passing(NamedTuple):
    """The point at which a flight was to pass nearest to a reported place."""

    time_s: float
    off_nmi: float


class ExpectedFlight:
    """Where one message expects a flight to be, along all that is known of its route."""

    def __init__(self, flight: Flight[RouteClearance], airspace: Airspace) -> None:
        assert flight.points is not None
        self._airspace, self._surface, self.located = airspace, airspace.surface, flight.located
        self._tolerance_nmi = max(airspace.sector.position_tolerance_nmi, _STRAYING_NMI * flight.strays)
        self.route = Route(airspace.surface, flight.points, flight.message.delay_s)
        planned = flight.trajectory
        profile = planned.profile_between(planned.entry_s, planned.exit_s)
        self.flown = as_cleared(whole_of(self.route, planned), planned.tracks, profile, planned.turns_s)

    def fit(self, report: Report) -> Fit:
        slack_s = (
            self.flown.uncertainty.time_s + _LEAVING_S + self._tolerance_nmi / self.speed_nmi_s(report.time_s)
        )
        is_planned = self.flown.entry_s - slack_s <= report.time_s <= self.flown.exit_s + slack_s
        if not is_planned and is_well_inside(report, self._airspace):
            return "deviates"
        if not self.located:
            return "in doubt"
        uncertainty_s, first_s = self.flown.uncertainty.time_s, self.route.times_s[0]
        on_time = self._nearest(
            report, report.time_s - uncertainty_s, report.time_s + uncertainty_s, _FINE_STEP_S
        )
        beyond_nmi = on_time.off_nmi - self._tolerance_nmi
        beyond_ft = self._off_band_ft(report.altitude_ft, on_time.time_s) - ALTITUDE_TOLERANCE_FT
        if beyond_nmi > _DOUBT_NMI or beyond_ft > _DOUBT_FT:
            return "deviates" if self._has_sector_ahead(report) else "in doubt"
        known = first_s <= on_time.time_s <= self.route.times_s[-1]
        # Inside the sector, it fits only the part that is planned.
        known &= self.flown.entry_s <= on_time.time_s <= self.flown.exit_s or not self._may_be_inside(report)
        return "fits" if known and beyond_nmi < -_DOUBT_NMI and beyond_ft < -_DOUBT_FT else "in doubt"

    def passing(self, report: Report) -> Passing | None:
        """None if the report lies beyond what is known of the route, or near two parts of it."""
        times_s, places = self._samples
        nearest_s, off_nmi = abeam_of_steps(self._surface, report.place, times_s, places)
        best = off_nmi.argmin()
        rivals_s = nearest_s[off_nmi < _RIVAL_FACTOR * off_nmi[best] + _EDGE_NMI]
        # Steps beside the nearest are rivals only as far as the distance from the track explains.
        spread_s = 2 * _COARSE_STEP_S + 2 * (off_nmi[best] + _EDGE_NMI) / self.speed_nmi_s(nearest_s[best])
        if np.ptp(rivals_s) > spread_s:
            return None
        found = self._nearest(
            report, nearest_s[best] - _COARSE_STEP_S, nearest_s[best] + _COARSE_STEP_S, _FINE_STEP_S
        )
        return found if times_s[0] < found.time_s < times_s[-1] else None

    def speed_nmi_s(self, time_s: float) -> float:
        leg = self.route.legs_between(time_s, time_s).start
        from_s, to_s = self.route.times_s[leg : leg + 2].tolist()
        return float(self.route.length_nmi(from_s, to_s) / (to_s - from_s))

    def _has_sector_ahead(self, report: Report) -> bool:
        """Whether a route from there must still cross the sector, so that there is something to plan."""
        if is_well_inside(report, self._airspace):
            return True
        flown, members, passing = self.flown, self._airspace.members, self.passing(report)
        if passing is None or passing.time_s > self.route.times_s[-1] - _LEAVING_S:
            return False
        if passing.time_s > flown.exit_s - _LEAVING_S:
            return False
        # Before its first point is due, it may be on the ground.
        if (
            report.time_s <= self.route.times_s[0] + flown.uncertainty.time_s
            or passing.off_nmi > _EDGE_NMI / 2
        ):
            return False
        ahead_s = np.array([(max(passing.time_s, flown.entry_s) + flown.exit_s) / 2])
        off_ft = abs(report.altitude_ft - flown.altitude_ft(passing.time_s))
        ahead = self.route.places_at(ahead_s), self.route.altitudes_at(ahead_s)
        return bool(members.contain(*ahead, -_EDGE_NMI, -_EDGE_FT - off_ft).all())

    def _may_be_inside(self, report: Report) -> bool:
        place = np.transpose([report.place])
        return bool(self._airspace.members.contain(place, report.altitude_ft, _EDGE_NMI, _EDGE_FT).all())

    def _off_band_ft(self, altitude_ft: float, time_s: float) -> float:
        spread_s, corners_s = self.flown.uncertainty.climb_s, self.flown.profile[:, 0]
        band_ft = np.interp(np.clip(corners_s, time_s - spread_s, time_s + spread_s), *self.flown.profile.T)
        return float(max(band_ft.min() - altitude_ft, altitude_ft - band_ft.max()))

    @cached_property
    def _samples(self) -> tuple[Floats, Floats]:
        return self._sampled(self.route.times_s[0], self.route.times_s[-1], _COARSE_STEP_S)

    def _sampled(self, from_s: float, to_s: float, step_s: float) -> tuple[Floats, Floats]:
        turns_s = self.flown.turns_s
        inner_s = [*np.arange(from_s + step_s, to_s, step_s), *turns_s[(turns_s > from_s) & (turns_s < to_s)]]
        times_s = np.sort([from_s, *inner_s, to_s])
        return times_s, self.flown.places_at(self._surface, times_s)

    def _nearest(self, report: Report, from_s: float, to_s: float, step_s: float) -> Passing:
        nearest_s, off_nmi = abeam_of_steps(self._surface, report.place, *self._sampled(from_s, to_s, step_s))
        return Passing(float(nearest_s[off_nmi.argmin()]), float(off_nmi.min()))


def is_well_inside(report: Report, airspace: Airspace) -> bool:
    place = np.transpose([report.place])
    return bool(airspace.members.contain(place, report.altitude_ft, -_EDGE_NMI, -_EDGE_FT).all())
