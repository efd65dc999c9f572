"""The losses of separation that position reports show."""

from typing import Final, NamedTuple

import numpy as np

from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.crowds import near_pairs
from cdstream.verify.geometry.least_distance import VERTICAL_FT
from cdstream.verify.geometry.pieces import UPPER_FT, owners_and_numbers
from cdstream.verify.geometry.surface import Floats
from cdstream.wire.events import MAX_SPEED_KT

# Between reports that are further apart, too little is known of an aircraft.
LONGEST_GAP_S: Final = 65.0
# Aircraft are compared this often. Head-on, their least distance is then missed by up to 0.15 nmi.
_STEP_S: Final = 10.0
# A report is left out if it is off the line between its neighbours by more than noise and a firm manoeuvre.
_NOISE_NMI, _TURN_NMI_S2 = 0.3, 0.004
_NOISE_FT, _LEVELLING_FT_S2 = 100.0, 1.5
# Anything slower may be on the ground.
_TAXI_KT: Final = 60.0


class Loss(NamedTuple):
    """Two aircraft, the lower number first, at one moment at which they are too close."""

    first: int
    second: int
    time_s: float
    distance_nmi: float
    altitude_ft: float


def reported_losses(reports: Floats, airspace: Airspace, within_nmi: float, spare_ft: float) -> list[Loss]:
    """With one of the two in the sector, and `spare_ft` short of vertical separation.

    Each row of `reports` has an aircraft's number, a time, two coordinates and an altitude.
    """
    reports = reports[np.lexsort((reports[:, 1], reports[:, 0]))]
    reports = reports[np.append(True, np.diff(reports[:, :2], axis=0).any(axis=1))[: len(reports)]]
    if len(reports) < 3:
        return []
    table = np.vstack([reports.T, airspace.surface.cartesian(reports[:, 2:4].T)])
    table = _without_outliers(table)
    gaps_s, steps_nmi = np.diff(table[1]), np.linalg.norm(np.diff(table[5:]), axis=0)
    is_flown = (np.diff(table[0]) == 0) & (gaps_s <= LONGEST_GAP_S)
    is_flown &= (3600 * steps_nmi > _TAXI_KT * gaps_s) & (3600 * steps_nmi < MAX_SPEED_KT * gaps_s)
    slots = np.ceil(table[1] / _STEP_S)
    row, number = owners_and_numbers(np.where(is_flown, np.diff(slots), 0).astype(np.intp))
    times_s = (slots[row] + number) * _STEP_S
    shares = (times_s - table[1, row]) / gaps_s[row]
    at = table[4:, row] + shares * (table[4:, row + 1] - table[4:, row])
    a, b, distance_nmi = near_pairs(times_s, at[1:], at[0], within_nmi, 2 * VERTICAL_FT)
    needed_ft = VERTICAL_FT * (1 + (np.minimum(at[0, a], at[0, b]) >= UPPER_FT))
    close = np.abs(at[0, a] - at[0, b]) < needed_ft - spare_ft
    a, b, distance_nmi = a[close], b[close], distance_nmi[close]
    if not len(a):
        return []
    inside = [airspace.members.contain(table[2:4, row[each]], at[0, each], 0.0, 0.0) for each in (a, b)]
    pairs = np.sort([table[0, row[a]], table[0, row[b]]], axis=0).astype(int)
    found = map(Loss, *pairs.tolist(), times_s[a].tolist(), distance_nmi.tolist(), at[0, a].tolist())
    return sorted(loss for loss, counts in zip(found, inside[0] | inside[1], strict=True) if counts)


def _without_outliers(table: Floats) -> Floats:
    """An aircraft's first and last report have only one neighbour, so they go too."""
    before, own, after = table[:, :-2], table[:, 1:-1], table[:, 2:]
    same = before[0] == after[0]
    since_s, until_s = np.where(same, own[1] - before[1], 1.0), np.where(same, after[1] - own[1], 1.0)
    off = own[4:] - before[4:] - (after[4:] - before[4:]) * since_s / (since_s + until_s)
    bend_s2 = since_s * until_s / 2
    is_smooth = np.abs(off[0]) <= _NOISE_FT + _LEVELLING_FT_S2 * bend_s2
    is_smooth &= np.linalg.norm(off[1:], axis=0) <= _NOISE_NMI + _TURN_NMI_S2 * bend_s2
    return own[:, same & is_smooth]
