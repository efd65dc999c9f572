"""A flight plan's route as it was filed. No report changes it."""

from functools import cached_property

import numpy as np

from cdstream.airspace.filed import whole_route
from cdstream.airspace.ground import Floats, Ground
from cdstream.wire.events import FlightPlan
from cdstream.wire.routes import timed_route


class Filing:
    """Making one raises `EventError` if the route cannot be flown."""

    def __init__(self, ground: Ground, plan: FlightPlan) -> None:
        self.ground, self.points, self.route = ground, plan.route, timed_route(plan)
        self.whole, self.first_s = whole_route(ground, self.route), float(self.route.times_s[0])

    @cached_property
    def speeds_nmi_s(self) -> Floats:
        """Of each leg."""
        return self.route.lengths_nmi / np.diff(self.route.times_s)

    @cached_property
    def fastest_kt(self) -> float:
        return 3600 * float(self.speeds_nmi_s.max())

    @cached_property
    def _flown_nmi(self) -> Floats:
        return np.concatenate([[0.0], self.route.lengths_nmi.cumsum()])

    def flown_nmi(self, times_s: Floats) -> Floats:
        """From the first point to those times. It is negative before that point."""
        before_s = np.minimum(times_s - self.route.times_s[0], 0.0)
        flown_nmi: Floats = (
            np.interp(times_s, self.route.times_s, self._flown_nmi) + before_s * self.speeds_nmi_s[0]
        )
        return flown_nmi
