"""Min-distance events and their conflict contribution scores."""

import math
from typing import Final

import numpy as np

from cdstream.airspace.compiled import Record, allocating, compiled
from cdstream.airspace.legs import leg_of, position
from cdstream.airspace.separation import Approach, closest
from cdstream.solver.pairs import KERNEL_NS, blockers, leg_now, spread_s
from cdstream.solver.tables import OFF, Slots, Tables, place_of

CLOSEST_NS: Final = 10 * KERNEL_NS

# A conflict gives two events: where each of its flights is when they are closest.
EVENT: Final = np.dtype(
    [
        ("slot", np.int64),
        ("level", np.int64),
        ("point", float, 3),  # x, y, and time as the distance flown in it
        ("score", float),
    ]
)


@compiled
def approach(t: Tables, slot: int, angle: int, other: int) -> Approach:
    """The closest approach of `slot`, were it on `angle`, to `other` as it is placed."""
    t.state.work_ns += CLOSEST_NS
    leg = leg_of(t.routes[slot], float(angle))
    return closest(leg, leg_now(t, other), spread_s(t, slot, other), math.inf)


@allocating
def find_events(t: Tables, suspects: Slots, speed_nmi_s: float, margin_nmi: float) -> Record:
    """The events of every conflict that involves one of `suspects`, which must be sorted."""
    meetings = []
    for slot in suspects:
        level, angle = place_of(t, slot)
        if level == OFF:
            continue
        for other in blockers(t, slot, level, angle, 0.0):
            if other > slot or not _is_among(other, suspects):
                nearest = approach(t, slot, angle, other)
                meetings.append((slot, nearest.first_s))
                meetings.append((other, nearest.second_s))

    events = np.empty(len(meetings), EVENT)
    for index, (slot, time_s) in enumerate(meetings):
        event = events[index]
        event.slot, event.level = slot, t.places[slot].level
        event.point[0], event.point[1], _ = position(leg_now(t, slot), time_s)
        event.point[2] = speed_nmi_s * (time_s - meetings[0][1])
    _score(t, events, margin_nmi)
    return events


@compiled
def _is_among(slot: int, suspects: Slots) -> bool:
    low, high = 0, len(suspects) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if suspects[middle] < slot else (low, middle)
    return bool(suspects[low] == slot)


@compiled
def _score(t: Tables, events: Record, margin_nmi: float) -> None:
    """The paper's equation 6, with a repulsion that falls linearly to zero at s + s0."""
    for index in range(len(events)):
        event = events[index]
        event.score, reach_nmi = 0.0, 2 * t.flights[event.slot].radius_nmi + margin_nmi
        for other in range(len(events)):
            if other != index and events[other].level == event.level:
                squared = 0.0
                for axis in range(3):
                    squared += (event.point[axis] - events[other].point[axis]) ** 2
                if squared < reach_nmi**2:
                    event.score += reach_nmi - math.sqrt(squared)
    t.state.work_ns += 3 * len(events) ** 2
