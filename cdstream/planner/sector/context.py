"""A sector as the search is given it, and what all of its flights share."""

from collections.abc import Sequence
from typing import Final

import numpy as np

from cdstream.airspace.globe import globe_of
from cdstream.airspace.legs import TENTHS_PER_DEG
from cdstream.airspace.polygons import polygon_of
from cdstream.planner.sector.admission import Admission
from cdstream.planner.sector.areas import Areas
from cdstream.planner.sector.members import Members
from cdstream.planner.sector.options import RouteRule, Rule
from cdstream.planner.sector.rules import ROUTE_RULES, RULES
from cdstream.solver.board.board import Board
from cdstream.solver.board.entering import Traits
from cdstream.wire.events import Release, Request
from cdstream.wire.sector import LEVEL_REACH_FT, Sector

# Kept beyond `separation_nmi`, so that rounding by whoever flies or checks a plan shows no loss.
SPARE_NMI: Final = 0.02
# Each step of priority multiplies a flight's costs by this. An arc of half a degree then outweighs a move
# of twelve levels by a flight of the priority below.
PRIORITY_FACTOR: Final = 10_000.0
# A flight is fixed this much early, so that times rounded to the millisecond show no change in its freeze.
FREEZE_EARLY_S: Final = 0.002


class SectorContext:
    """The sector, its rules, and the board on which its flights are placed."""

    def __init__(self, sector: Sector, rules: Sequence[Rule], route_rules: Sequence[RouteRule]) -> None:
        self.sector, self.ground = sector, sector.ground
        self.guard_nmi = sector.guard_or_separation_nmi
        self.admission = Admission(sector)
        self.rules, self.route_rules = (*RULES, *rules), (*ROUTE_RULES, *route_rules)
        self.levels = np.array(sector.levels, np.int64)
        self.levels.flags.writeable = False
        self.widest_tenths = int(sector.max_angle_deg * TENTHS_PER_DEG + 1e-9)
        self.boundary = polygon_of(sector.outlines())
        self.globe, self.floor_ft = globe_of(self.ground), 100 * sector.levels[0] - LEVEL_REACH_FT
        levels_ft, horizon = (
            (100.0 * self.levels).tolist(),
            (sector.lookahead_s, self.floor_ft - LEVEL_REACH_FT),
        )
        self.board = Board(self.ground, levels_ft, self.widest_tenths, self.boundary, *horizon)
        self.plans_ahead = False
        """True while flights are planned in advance."""
        self.areas = Areas(sector, self.board, self.admission)
        self.members = Members(sector, self.boundary)

    def traits(self, request: Request, uncertainty_s: float, buffer_nmi: float) -> Traits:
        radius_nmi = (self.sector.separation_nmi + SPARE_NMI) / 2 + max(buffer_nmi, 0.0)
        weight = PRIORITY_FACTOR ** (request.priority or 0)
        return Traits(float(radius_nmi), uncertainty_s, weight, isinstance(request, Release))

    def fixed_ahead_s(self, uncertainty_s: float) -> float:
        """How far ahead of now a flight is fixed."""
        return self.sector.freeze_s + uncertainty_s + FREEZE_EARLY_S
