"""At what altitudes an aircraft is expected to fly, from its last report on. No correction is assumed."""

import math
from typing import Final, NamedTuple, TypeAlias

import numpy as np

from cdstream.airspace.ground import Floats
from cdstream.airspace.manoeuvres import Rates, rejoin_time_s
from cdstream.airspace.prediction.hearing import ALTITUDE_TOLERANCE_FT, LEAST_CLIMB_FT_S, TREND_S
from cdstream.airspace.trajectories import ALTITUDE
from cdstream.planner.following.ground_ways import LEAST_LEG_S

# A climb or descent that is due within this long explains an altitude that is off in its direction.
EARLY_S: Final = 180.0
# No airliner keeps up a steeper one.
STEEPEST_FT_S: Final = 6000 / 60
LOWEST_FT, HIGHEST_FT = 0.0, 60_000.0

_Points: TypeAlias = list[tuple[float, float]]


class Height(NamedTuple):
    """An aircraft's altitude at one time, and what is known of where it is going."""

    time_s: float
    altitude_ft: float
    climb_ft_s: float | None = None
    selected_ft: float | None = None

    @property
    def sign(self) -> float | None:
        """1 in a climb, -1 in a descent, 0 in level flight; None if that is not known."""
        if self.climb_ft_s is None:
            return None
        return math.copysign(1.0, self.climb_ft_s) if abs(self.climb_ft_s) >= LEAST_CLIMB_FT_S else 0.0


class Profile(NamedTuple):
    """Altitudes over time."""

    times_s: Floats
    altitudes_ft: Floats
    guessed_ft: float | None = None
    """The end of a climb or descent, where that is only a guess."""

    def at(self, time_s: float) -> float:
        return float(np.interp(time_s, self.times_s, self.altitudes_ft))


def as_it_flies(height: Height, filed: Profile | None, rates: Rates, end_s: float) -> Profile:
    """`filed` is timed as the aircraft will pass its points.

    The result is `filed` itself if it is on that.
    """
    now_s, altitude_ft, sign = height.time_s, height.altitude_ft, height.sign
    if filed is None:
        return _by_its_trend(height, None, end_s)
    off_ft, run = altitude_ft - filed.at(now_s), _run_at(filed, now_s, altitude_ft)
    if abs(off_ft) <= ALTITUDE_TOLERANCE_FT and not (
        sign and sign * off_ft > ALTITUDE_TOLERANCE_FT / 2 and not run
    ):
        return filed
    if run and sign in (None, math.copysign(1.0, filed.altitudes_ft[run[1]] - altitude_ft)):
        return _rejoined(_along_run(filed, run, now_s, altitude_ft), filed, rates)
    if sign and sign * off_ft < 0 and height.selected_ft in (None, round(filed.at(now_s), -2)):
        rate_ft_s = min(abs(height.climb_ft_s or 0.0), STEEPEST_FT_S)
        return _rejoined([(now_s, altitude_ft)], filed, Rates(rate_ft_s, rate_ft_s))
    return _by_its_trend(height, filed, end_s)


def under_level_change(height: Height, held_ft: float, filed: Profile, rates: Rates) -> Profile:
    """What a strategic level change that is under way replaces: the way back to the filed profile."""
    altitude_ft = (
        held_ft if abs(height.altitude_ft - held_ft) <= ALTITUDE_TOLERANCE_FT else height.altitude_ft
    )
    # A first level moment keeps the guard from showing a climb that the flight has not made.
    return _rejoined([(height.time_s, altitude_ft), (height.time_s + LEAST_LEG_S, altitude_ft)], filed, rates)


def until_it_levels(filed: Profile, end_s: float) -> Profile:
    """Only the climb or descent that is under way. What comes later is tied to places on the route."""
    signs = np.sign(np.diff(filed.altitudes_ft))
    last = 1 + int(np.argmax(np.append(signs[1:] != signs[0], True)))
    head = list(zip(filed.times_s[: last + 1].tolist(), filed.altitudes_ft[: last + 1].tolist(), strict=True))
    return _held(head if signs[0] else head[:1], None, end_s)


def _by_its_trend(height: Height, filed: Profile | None, end_s: float) -> Profile:
    now_s, altitude_ft, sign = height.time_s, height.altitude_ft, height.sign
    if not sign:
        level_ft = round(altitude_ft, -3)
        return _held(
            [(now_s, level_ft if abs(level_ft - altitude_ft) <= ALTITUDE_TOLERANCE_FT else altitude_ft)],
            filed,
            end_s,
        )
    rate_ft_s, goal_ft, guessed_ft = (
        min(abs(height.climb_ft_s or 0.0), STEEPEST_FT_S),
        height.selected_ft,
        None,
    )
    if goal_ft is None or sign * (goal_ft - altitude_ft) <= 0:
        goal_ft = sign * 1000 * math.ceil(sign * altitude_ft / 1000 + rate_ft_s * TREND_S / 1000)
        goal_ft = guessed_ft = min(max(goal_ft, min(LOWEST_FT, altitude_ft)), max(HIGHEST_FT, altitude_ft))
    there_s = now_s + max(abs(goal_ft - altitude_ft) / rate_ft_s, LEAST_LEG_S)
    return _held([(now_s, altitude_ft), (there_s, goal_ft)], filed, end_s)._replace(guessed_ft=guessed_ft)


def _run_at(filed: Profile, now_s: float, altitude_ft: float) -> tuple[int, int] | None:
    """The filed climb or descent that a flight at this altitude is in, by its first point and its last."""
    times_s, filed_ft = filed.times_s, filed.altitudes_ft
    signs, first = np.sign(np.diff(filed_ft)).tolist(), int(times_s[1:-1].searchsorted(now_s, "right"))
    while not signs[first]:
        if first + 1 == len(signs) or times_s[first + 1] > now_s + EARLY_S:
            return None
        first += 1
    if times_s[first] > now_s and signs[first] * (altitude_ft - filed_ft[first]) <= ALTITUDE_TOLERANCE_FT:
        return None
    last = first + 1
    while last < len(signs) and signs[last] == signs[first]:
        last += 1
    while first and signs[first - 1] == signs[first]:
        first -= 1
    return (first, last) if signs[first] * (filed_ft[last] - altitude_ft) > 0 else None


def _along_run(filed: Profile, run: tuple[int, int], now_s: float, altitude_ft: float) -> _Points:
    """To the end of a climb or descent, at each altitude at the rate that was filed for that altitude."""
    times_s, filed_ft, head = filed.times_s.tolist(), filed.altitudes_ft.tolist(), [(now_s, altitude_ft)]
    for point in range(run[0] + 1, run[1] + 1):
        rate_ft_s = (filed_ft[point] - filed_ft[point - 1]) / (times_s[point] - times_s[point - 1])
        if (taken_s := (filed_ft[point] - head[-1][1]) / rate_ft_s) > 0:
            head.append((head[-1][0] + taken_s, filed_ft[point]))
    if head[-1][0] < times_s[run[1]]:
        head.append((times_s[run[1]], filed_ft[run[1]]))
    return head


def _rejoined(head: _Points, filed: Profile, rates: Rates) -> Profile:
    """These points, and from the last one at those rates to the filed profile."""
    (time_s, altitude_ft), end_s = head[-1], float(filed.times_s[-1])
    if time_s >= end_s or altitude_ft == filed.at(time_s):
        return _joined(head, filed)
    rate_ft_s = rates.climb_ft_s if altitude_ft < filed.at(time_s) else -rates.descent_ft_s
    if (met_s := _meeting_s(filed, altitude_ft, time_s, abs(rate_ft_s))) < math.inf:
        return _joined([*head, (met_s, filed.at(met_s))], filed)
    return _joined([*head, (end_s, altitude_ft + rate_ft_s * (end_s - time_s))], filed)


def _held(head: _Points, filed: Profile | None, end_s: float) -> Profile:
    """These points, and then level until the filed profile comes to that altitude."""
    time_s, altitude_ft = head[-1]
    met_s = _meeting_s(filed, altitude_ft, time_s, 0.0) if filed and time_s < end_s else math.inf
    head = [*head, (min(met_s, max(end_s, time_s + 1)), altitude_ft)]
    return _joined(head, filed if met_s < math.inf else None)


def _meeting_s(filed: Profile, altitude_ft: float, time_s: float, rate_ft_s: float) -> float:
    rows = np.empty(len(filed.times_s), ALTITUDE)
    rows["time_s"], rows["low_ft"], rows["high_ft"] = filed.times_s, filed.altitudes_ft, filed.altitudes_ft
    return rejoin_time_s(rows, float(altitude_ft), float(time_s), float(rate_ft_s), 1)


def _joined(head: _Points, filed: Profile | None) -> Profile:
    """These points, and then the filed ones. Those in the middle of level flight are left out."""
    joined = np.transpose(head)
    if filed:
        later = filed.times_s > head[-1][0]
        joined = np.concatenate([joined, [filed.times_s[later], filed.altitudes_ft[later]]], axis=1)
    level = np.diff(joined[1]) == 0
    needed = ~(np.append(False, level) & np.append(level, False))
    return Profile(joined[0][needed], joined[1][needed])
