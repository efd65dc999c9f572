"""Min-distance events and their conflict contribution scores."""

import math
from collections.abc import Iterable
from typing import Final

import numpy as np

from cdstream.airspace.compiled import Record, allocating, compiled
from cdstream.airspace.legs import leg_of, position
from cdstream.airspace.separation import Approach, closest
from cdstream.solver.pairs import KERNEL_NS, blockers, leg_now, spread_s
from cdstream.solver.tables import OFF, Slots, Tables, place_of

CLOSEST_NS: Final = 8 * KERNEL_NS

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


def find_events(t: Tables, suspects: Iterable[int], time_scale_kt: float, margin_nmi: float) -> Record:
    """The scored events of every conflict that involves one of `suspects`, a conflict's two side by side."""
    events = _meetings(t, np.array(sorted(set(suspects)), np.int64), time_scale_kt / 3600)
    _score(t, events, np.argsort(events["point"][:, 2], kind="stable"), margin_nmi)
    return events


@allocating
def _meetings(t: Tables, suspects: Slots, speed_nmi_s: float) -> Record:
    meetings, suspected = [], np.zeros(len(t.flights), np.bool_)
    for slot in suspects:
        suspected[slot] = True
    for slot in suspects:
        level, angle = place_of(t, slot)
        if level == OFF:
            continue
        for other in blockers(t, slot, level, angle, 0.0):
            if other > slot or not suspected[other]:
                nearest = approach(t, slot, angle, other)
                meetings.append((slot, nearest.first_s))
                meetings.append((other, nearest.second_s))

    events = np.empty(len(meetings), EVENT)
    for index, (slot, time_s) in enumerate(meetings):
        event = events[index]
        event.slot, event.level, event.score = slot, t.places[slot].level, 0.0
        event.point[0], event.point[1], _ = position(leg_now(t, slot), time_s)
        event.point[2] = speed_nmi_s * (time_s - meetings[0][1])
    return events


@compiled
def _score(t: Tables, events: Record, by_time: Slots, margin_nmi: float) -> None:
    """The paper's equation 6, with a repulsion that falls linearly to zero at s + s0."""
    for rank, index in enumerate(by_time):
        event = events[index]
        reach_nmi = 2 * t.flights[event.slot].radius_nmi + margin_nmi
        for later in range(rank + 1, len(by_time)):
            other, squared = events[by_time[later]], 0.0
            if other.point[2] - event.point[2] >= reach_nmi:
                break
            for axis in range(3):
                squared += (event.point[axis] - other.point[axis]) ** 2
            if other.level == event.level and squared < reach_nmi**2:
                event.score += reach_nmi - math.sqrt(squared)
                other.score += reach_nmi - math.sqrt(squared)
