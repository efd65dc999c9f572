"""Which of the fixes of one name a route means, and whether the data lack the one that it means."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Final, NamedTuple

import numpy as np

from cdstream.airspace.ground import EQUATORIAL_RADIUS_NMI
from cdstream.traffic.geodesics import directions
from cdstream.traffic.plans.navigation.navdata import Fix, distance_nmi

# A fix is suspect if it adds more than the last of these, plus a share of the direct way: real routes bend
# far less at one point, unless they are round trips. The greater ones tell a real bend from a worse namesake.
_SUSPECT_DETOURS_NMI: Final = (4000.0, 1000.0, 400.0, 150.0)
_SUSPECT_SHARE: Final = 0.25
# Bounds the work. No real route has so many far namesakes in a row.
_MOST_SKIPPED_IN_A_ROW: Final = 8


class Choice(NamedTuple):
    """The fixes that one point of a route may be."""

    fixes: list[Fix]
    trust_nmi: float = 0.0
    """How much more of a detour it takes to doubt them."""


def chosen(choices: Sequence[Choice], filed_nmi: float) -> list[Fix | None]:
    """The fixes that make the route shortest, and None where even the best is too far off it to be meant.

    `filed_nmi` is what the filed time and speed come to. A detour that it has room for is kept.
    """
    strictest = _shortest(choices, _SUSPECT_DETOURS_NMI[-1])
    if None not in strictest:
        return strictest
    routes = [*(_shortest(choices, nmi) for nmi in (math.inf, *_SUSPECT_DETOURS_NMI[:-1])), strictest]
    lengths_nmi = [sum(distance_nmi(*leg) for leg in pairwise(filter(None, route))) for route in routes]
    # A round trip is still one when no time is filed.
    misfits_nmi = [abs(nmi - filed_nmi) if nmi else math.inf for nmi in lengths_nmi]
    return routes[int(np.argmin(misfits_nmi))]


def _shortest(choices: Sequence[Choice], skip_nmi: float) -> list[Fix | None]:
    """By dynamic programming. Leaving out a point costs `skip_nmi`, and the two ends are always kept."""
    places = [directions(np.array([fix.coordinates for fix in choice.fixes])) for choice in choices]
    costs_nmi = [np.zeros(len(places[0]))]
    came_from: list[list[tuple[int, int]]] = [[]]
    for at in range(1, len(choices)):
        sources, totals_nmi, skipped_nmi = [], [], 0.0
        for before in range(at - 1, max(at - 2 - _MOST_SKIPPED_IN_A_ROW, -1), -1):
            legs_nmi = EQUATORIAL_RADIUS_NMI * np.arccos(np.clip(places[before] @ places[at].T, -1, 1))
            legs_nmi *= 1 + _SUSPECT_SHARE * (before < at - 1)
            totals_nmi.append(costs_nmi[before][:, None] + legs_nmi + skipped_nmi)
            sources += [(before, index) for index in range(len(legs_nmi))]
            skipped_nmi += skip_nmi + choices[before].trust_nmi
        options_nmi = np.concatenate(totals_nmi)
        costs_nmi.append(options_nmi.min(axis=0))
        came_from.append([sources[row] for row in options_nmi.argmin(axis=0)])

    route: list[Fix | None] = [None] * len(choices)
    at, index = len(choices) - 1, int(costs_nmi[-1].argmin())
    while True:
        route[at] = choices[at].fixes[index]
        if at == 0:
            return route
        at, index = came_from[at][index]
