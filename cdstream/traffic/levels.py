"""The levels that aircraft fly, as against the altitudes that files give."""

from typing import Final

import numpy as np

from cdstream.airspace.ground import Floats
from cdstream.traffic.units import FEET_PER_METRE
from cdstream.wire.sector import LEVEL_REACH_FT, Sector

# From below the lowest aerodrome to above the ceiling of any civil aircraft.
POSSIBLE_ALTITUDES_FT: Final = (-2_000.0, 66_000.0)
# No aerodrome lies higher, so an aircraft above this is in the air however slow it seems.
HIGHEST_AERODROME_FT: Final = 15_000.0
# ICAO Doc 4444, 8.5.5.2.1: an aircraft this near to a level is on it.
SNAP_FT: Final = 200.0
# ICAO Annex 2, Appendix 3: the metric levels of RVSM, 300 m apart, are flown 1,000 ft apart.
METRIC_RVSM_LEVELS_FT: Final = {8900 + 300 * step: 29_100.0 + 1000 * step for step in range(13)}


def metric_level_ft(metres: int) -> float:
    """The other metric levels are flown at the nearest 100 ft."""
    return METRIC_RVSM_LEVELS_FT.get(metres, round(metres * FEET_PER_METRE, -2))


def levels_ft(sector: Sector) -> Floats:
    """Whole thousands of feet, except where the sector has other levels."""
    own_ft, thousands_ft = 100.0 * np.array(sector.levels), np.arange(0.0, POSSIBLE_ALTITUDES_FT[1] + 1, 1000)
    clear = np.abs(thousands_ft[:, np.newaxis] - own_ft).min(axis=1) >= LEVEL_REACH_FT
    return np.union1d(own_ft, thousands_ft[clear])


def on_levels(altitudes_ft: Floats, levels_ft: Floats) -> Floats:
    """The altitudes of a route's points, with those near a level put on it.

    A point that the flight only climbs or descends through stays, and so does one that may be an aerodrome.
    """
    nearest_ft = levels_ft[np.abs(altitudes_ft[:, None] - levels_ft).argmin(axis=1)]
    near = (np.abs(altitudes_ft - nearest_ft) <= SNAP_FT) & (nearest_ft > 0)
    slopes = np.sign(np.diff(np.where(near, nearest_ft, altitudes_ft)))
    before, after = np.r_[np.nan, slopes], np.r_[slopes, np.nan]
    held = (before == 0) | (after == 0) | ((before != after) & (altitudes_ft > HIGHEST_AERODROME_FT))
    return np.where(near & held, nearest_ft, altitudes_ft)
