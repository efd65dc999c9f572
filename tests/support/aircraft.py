"""Aircraft that fly by themselves over a plane: each steers, turns and climbs at its own rates."""

import cmath
import math
from itertools import pairwise

import numpy as np

from tests.support.examples import altitude_ft, position, report, seconds

TURN_RAD_S = math.radians(1.5)
STEER_AHEAD_NMI = 1.0


class Aircraft:
    """Places are x + iy. Its `way` is the points ahead, each with an altitude and a speed in nmi a second."""

    def __init__(self, plan, pace=1.0, climb_ft_s=35.0, name=None):
        self.name, self.plan, self.pace, self.climb_ft_s = name or plan.flight_id, plan, pace, climb_ft_s
        self.way = _filed_way(plan.route)
        self.time_s, (self.place, self.feet, self.speed) = seconds(plan.route[0].time), self.way[0]
        self.track = cmath.phase(self.way[1][0] - self.place)
        self.obeys, self.turning_rad, self.held_ft, self.has_entered = True, 0.0, None, False
        self._target_ft = self.feet

    def hear(self, message):
        if not (self.obeys and message.legs):
            return
        times_s = np.arange(seconds(message.legs[0].entry_time), seconds(message.legs[-1].exit_time), 5.0)
        places = [position(message, time_s) for time_s in times_s]
        way = [
            (there, altitude_ft(message, time_s + 5), abs(there - here) / 5)
            for time_s, (here, there) in zip(times_s, pairwise(places), strict=False)
        ]
        if way and self.has_entered:
            nearest = min(range(len(way)), key=lambda index: abs(way[index][0] - self.place))
            # A tactical message's times have the aircraft's pace in them already.
            own = self.pace if message.lookahead_s else 1.0
            self.way = [(there, feet, speed / own) for there, feet, speed in way[nearest:]]
        elif way:
            self.way, self.feet = way, message.profile[0].altitude_ft
            self.time_s, self.place = max(times_s[0], self.time_s), places[0]

    def turn(self, angle_deg):
        """It leaves its route, and no longer listens."""
        self.turning_rad, self.way, self.obeys = math.radians(angle_deg), [], False

    def fly_until(self, time_s):
        while self.time_s < time_s:
            self.has_entered = True
            self._fly(min(1.0, time_s - self.time_s))

    def _fly(self, step_s):
        while self.way and self._has_reached(self.way[0][0]):
            _, self._target_ft, self.speed = self.way.pop(0)
        if self.way:
            self.turning_rad = cmath.phase((self.way[0][0] - self.place) / cmath.rect(1, self.track))
        turned_rad = float(np.clip(self.turning_rad, -TURN_RAD_S * step_s, TURN_RAD_S * step_s))
        self.track, self.turning_rad = self.track + turned_rad, self.turning_rad - turned_rad
        self.place += cmath.rect(self.speed * self.pace * step_s, self.track)
        most_ft = self.climb_ft_s * step_s
        self.feet += float(np.clip((self.held_ft or self._target_ft) - self.feet, -most_ft, most_ft))
        self.time_s += step_s

    def _has_reached(self, point):
        """Or passed it, in a turn."""
        ahead = (point - self.place) / cmath.rect(1, self.track)
        return abs(ahead) < STEER_AHEAD_NMI or (ahead.real < 0 and abs(ahead) < 8)

    def report(self, **fields):
        return report(self.name, self.place.real, self.place.imag, self.time_s, round(self.feet), **fields)


def _filed_way(route):
    way = []
    for first, second in pairwise(route):
        start, end = (complex(*each.coordinates) for each in (first, second))
        taken_s = (second.time - first.time).total_seconds()
        for share in np.linspace(0, 1, round(taken_s / 5), endpoint=False):
            feet = first.altitude_ft + share * (second.altitude_ft - first.altitude_ft)
            way.append((start + share * (end - start), feet, abs(end - start) / taken_s))
    return [*way, (end, second.altitude_ft, way[-1][2])]


def fly(run, aircraft, from_s, to_s, every_s=10):
    """They report and are told all that is published. Returns the least distance of two within 900 ft."""
    least_nmi, by_name = math.inf, {each.name: each for each in aircraft}
    for name, message in run.latest().items():
        if name in by_name:
            by_name[name].hear(message)
    for time_s in np.arange(from_s, to_s + 1, 2.0).tolist():
        for each in aircraft:
            each.fly_until(time_s)
        flying = [each for each in aircraft if each.has_entered]
        for index, one in enumerate(flying):
            apart_nmi = (abs(one.place - b.place) for b in flying[:index] if abs(one.feet - b.feet) < 900)
            least_nmi = min(least_nmi, *apart_nmi, math.inf)
        if flying and time_s % every_s == 0:
            for name, message in run.answers(*(each.report() for each in flying)).items():
                if name in by_name:
                    by_name[name].hear(message)
    return least_nmi
