"""The paper's min-distance events and their conflict contribution scores. They are not input events."""

import math
from collections.abc import Iterable
from typing import Final

import numpy as np

from cdstream.airspace.compiled import Rows, allocating, compiled
from cdstream.airspace.trajectories import altitudes_at, position_on
from cdstream.solver.board.conflicts import blockers, closest
from cdstream.solver.board.paths import placed_path
from cdstream.solver.board.places import load_place
from cdstream.solver.board.tables import Slots, Tables

# A conflict gives two events: where each of its flights is when they are closest.
MIN_DISTANCE_EVENT: Final = np.dtype(
    [
        ("slot", np.int64),
        ("level", np.int64),
        ("point", float, 3),  # x, y, and time as the distance flown in it
        ("score", float),
    ]
)


def find_events(tables: Tables, suspects: Iterable[int], time_scale_kt: float, margin_nmi: float) -> Rows:
    """The scored events of every conflict that involves one of `suspects`, a conflict's two side by side."""
    events = _unscored_events(tables, np.array(sorted(set(suspects)), np.int64), time_scale_kt / 3600)
    _score(tables, events, np.argsort(events["point"][:, 2], kind="stable"), margin_nmi)
    return events


@allocating
def _unscored_events(tables: Tables, suspects: Slots, speed_nmi_s: float) -> Rows:
    found, suspected = [], np.zeros(len(tables.flights), np.bool_)
    for slot in suspects:
        suspected[slot] = tables.places[slot].cleared
    for slot in suspects:
        if not suspected[slot]:
            continue
        for other in blockers(tables, slot, load_place(tables.places[slot]), 0.0):
            if other > slot or not suspected[other]:
                path = placed_path(tables, slot)
                nearest = closest(tables, slot, path, other, -math.inf, math.inf, math.inf)
                level = _level_of_conflict(tables, slot, other, nearest.first_s)
                found.append((slot, nearest.first_s, level))
                found.append((other, nearest.second_s, level))

    events = np.empty(len(found), MIN_DISTANCE_EVENT)
    for index, (slot, time_s, level) in enumerate(found):
        event, path = events[index], placed_path(tables, slot)
        event.slot, event.level, event.score = slot, level, 0.0
        event.point[0], event.point[1], _ = position_on(path.legs, time_s - path.delay_s)
        event.point[2] = speed_nmi_s * (time_s - found[0][1])
    return events


@compiled
def _level_of_conflict(tables: Tables, slot: int, other: int, time_s: float) -> int:
    """That of whichever is on the grid; between two routed flights, the nearest."""
    level, path = max(tables.places[slot].level, tables.places[other].level), placed_path(tables, slot)
    if level < 0:
        level, (low_ft, high_ft) = 0, altitudes_at(path.band, time_s - path.delay_s)
        levels_ft = tables.levels_ft
        while level + 1 < len(levels_ft) and levels_ft[level] + levels_ft[level + 1] < low_ft + high_ft:
            level += 1
    return int(level)


@compiled
def _score(tables: Tables, events: Rows, by_time: Slots, margin_nmi: float) -> None:
    """The paper's equation 6, with a repulsion that falls linearly to zero at s + s0."""
    for rank, index in enumerate(by_time):
        event = events[index]
        reach_nmi = 2 * tables.flights[event.slot].radius_nmi + margin_nmi
        for later in range(rank + 1, len(by_time)):
            other, squared = events[by_time[later]], 0.0
            if other.point[2] - event.point[2] >= reach_nmi:
                break
            for axis in range(3):
                squared += (event.point[axis] - other.point[axis]) ** 2
            if other.level == event.level and squared < reach_nmi**2:
                event.score += reach_nmi - math.sqrt(squared)
                other.score += reach_nmi - math.sqrt(squared)
