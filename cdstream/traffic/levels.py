"""The levels that aircraft fly, as against the altitudes that files give."""

from typing import Final

from cdstream.traffic.units import FEET_PER_METRE

# ICAO Annex 2, Appendix 3: the metric levels of RVSM, 300 m apart, are flown 1,000 ft apart.
METRIC_RVSM_LEVELS_FT: Final = {8900 + 300 * step: 29_100.0 + 1000 * step for step in range(13)}


def metric_level_ft(metres: int) -> float:
    """The other metric levels are flown at the nearest 100 ft."""
    return METRIC_RVSM_LEVELS_FT.get(metres, round(metres * FEET_PER_METRE, -2))
