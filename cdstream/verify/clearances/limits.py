"""How far a flight plan may be changed."""

import math
from typing import NamedTuple, Self

import numpy as np

from cdstream.verify.geometry.filed_routes import Route
from cdstream.verify.geometry.least_distance import ROUNDING_FT
from cdstream.verify.geometry.surface import Floats
from cdstream.verify.geometry.trajectories import Trajectory
from cdstream.verify.memory.asked import Asked
from cdstream.wire.events import MAX_VERTICAL_FPM, FlightPlan
from cdstream.wire.sector import Sector


class Limits(NamedTuple):
    """The defaults are the most that a flight plan may give."""

    plan: FlightPlan | None = None
    max_speed_change_pct: float = 20.0
    climb_fpm: float = MAX_VERTICAL_FPM
    descent_fpm: float = MAX_VERTICAL_FPM
    max_delay_s: float = 3600.0
    highest_filed_ft: float = math.inf
    ceiling_ft: float = math.inf
    climbs: Floats | None = None
    """Rows of time and altitude, if it may climb as steeply as they do."""

    @classmethod
    def of(
        cls, asked: Asked | None, sector: Sector, way: Route, planned: Trajectory, *, resumed: bool
    ) -> Self:
        """A flight plan that is not known may have replaced all those of the sector."""
        if asked is None or asked.points is None or not isinstance(plan := asked.event, FlightPlan):
            return cls()

        def limit(key: str) -> float:
            return float(getattr(sector if getattr(plan, key) is None else plan, key))

        filed = asked.points[:, ::3]
        descent_fpm = plan.descent_fpm or max(sector.descent_fpm, -_rates_fpm(filed).min())
        # Of a way from a report, it is not known which part of the flight plan counts as in the sector.
        highest_ft = float((filed if resumed else way.profile(planned.entry_s, planned.exit_s))[:, 1].max())
        return cls(
            plan,
            limit("max_speed_change_pct"),
            limit("climb_fpm"),
            descent_fpm,
            limit("max_delay_s"),
            highest_ft,
            highest_ft + limit("max_above_filed_ft"),
            None if plan.climb_fpm else np.concatenate([filed, [[math.nan] * 2], way.points[:, ::3]]),
        )

    def climb_fpm_at(self, altitude_ft: float) -> float:
        """What it has filed to do at that altitude or higher, it can do."""
        if self.climbs is None:
            return self.climb_fpm
        as_high = self.climbs[1:, 1] >= altitude_ft - 2 * ROUNDING_FT
        return float(np.nanmax(_rates_fpm(self.climbs)[as_high], initial=self.climb_fpm))


def _rates_fpm(profile: Floats) -> Floats:
    return 60 * np.diff(profile[:, 1]) / np.diff(profile[:, 0])
