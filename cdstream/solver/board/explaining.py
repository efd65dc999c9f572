"""What a flight would meet at a place, in the detail that a reason needs."""

import math
from typing import NamedTuple

from cdstream.airspace.compiled import Rows, compiled
from cdstream.airspace.prediction.climbs import LIKELY
from cdstream.airspace.prediction.layout import Layout
from cdstream.airspace.trajectories import altitudes_at, position_on
from cdstream.airspace.vectors import minus, norm
from cdstream.solver.board.board import Board
from cdstream.solver.board.conflicts import closest, conflict_time_s
from cdstream.solver.board.paths import draft_path, placed_path
from cdstream.solver.board.predictions import SOURCE, edge_of, layout_of, steps_of
from cdstream.solver.board.tables import Place, Tables


class Conflict(NamedTuple):
    """A flight's conflict with another flight or with an area."""

    hazard: int
    time_s: float
    """When they would be closest, or when the area would be entered."""
    distance_nmi: float
    altitude_ft: float


def conflicts_at(
    board: Board, slot: int, place: Place, from_s: float = -math.inf, to_s: float = math.inf
) -> list[Conflict]:
    """The conflicts that a flight would have at that place, between those times."""
    hazards = [*(~row for row in range(len(board.tables.areas))), *board.blockers(slot, place)]
    found = (
        Conflict(hazard, *_describe(board.tables, slot, place, hazard, from_s, to_s)) for hazard in hazards
    )
    return [each for each in found if each.time_s < math.inf]


def likely_way(board: Board, slot: int) -> tuple[Layout, Rows]:
    """A tactical flight's legs and profile from its anchor to its end. They last until the next search."""
    tables = board.tables
    legs, points = _fly_to_the_end(tables, slot)
    return Layout(tables.laid_legs[SOURCE, :legs], tables.laid_route_times_s[SOURCE]), tables.edges[
        LIKELY + 1, :points
    ]


@compiled
def _fly_to_the_end(tables: Tables, slot: int) -> tuple[int, int]:
    variant = tables.places[slot].variant
    layout = layout_of(tables, slot, variant, SOURCE, math.inf)
    steps = steps_of(tables, slot, variant, layout, SOURCE)
    return len(layout.legs), len(edge_of(tables, slot, variant, layout, steps, LIKELY))


@compiled
def _describe(
    tables: Tables, slot: int, place: Place, hazard: int, from_s: float, to_s: float
) -> tuple[float, float, float]:
    path = draft_path(tables, slot, place)
    time_s, distance_nmi = conflict_time_s(tables, slot, path, hazard, from_s, to_s), 0.0
    if hazard >= 0 and time_s < math.inf:
        _, time_s, their_s = closest(tables, slot, path, hazard, from_s, to_s, math.inf)
        theirs = placed_path(tables, hazard)
        gap = minus(
            position_on(path.legs, time_s - path.delay_s), position_on(theirs.legs, their_s - theirs.delay_s)
        )
        distance_nmi = norm(gap)
    low_ft, high_ft = altitudes_at(path.band, time_s - path.delay_s)
    return time_s, distance_nmi, (low_ft + high_ft) / 2
