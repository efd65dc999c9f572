"""Predicted legs as the points that a message gives."""

import math
from typing import Final

import numpy as np

from cdstream.airspace.compiled import Row, Rows, allocating
from cdstream.airspace.globe import to_coordinates, upwards
from cdstream.airspace.ground import Floats
from cdstream.airspace.trajectories import position_on, row_at
from cdstream.airspace.vectors import cross, dot, unit, vector

# A shorter leg is joined to the next.
LEAST_LEG_S: Final = 0.2


@allocating
def corners_of(globe: Row, legs: Rows, from_s: float, to_s: float) -> Floats:
    """A row for each: its time, its coordinates, and the length and the angle of the leg that begins there.

    The angle is half of what the leg turns by, in degrees. Positive turns right.
    """
    first, last = row_at(legs, from_s), row_at(legs, to_s)
    rows, count, time_s = np.zeros((last - first + 2, 5)), 0, from_s
    for index in range(first, last + 1):
        leg, row = legs[index], rows[count]
        if not row[0]:
            row[0], (row[1], row[2]) = time_s, to_coordinates(globe, position_on(legs, time_s))
        end_s = to_s if index == last or leg.exit_s > to_s - LEAST_LEG_S else leg.exit_s
        length_nmi, left = (
            leg.speed_nmi_s * (end_s - time_s),
            unit(cross(upwards(globe, vector(leg.middle)), vector(leg.ahead))),
        )
        row[3] += length_nmi
        row[4] -= math.degrees(length_nmi * dot(vector(leg.bend), left) / 2)
        time_s, count = end_s, count + (end_s == to_s or end_s - row[0] >= LEAST_LEG_S)
        if end_s == to_s:
            break
    rows[count, 0], (rows[count, 1], rows[count, 2]) = to_s, to_coordinates(globe, position_on(legs, to_s))
    return rows[: count + 1]
