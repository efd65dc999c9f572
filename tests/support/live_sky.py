"""The plain model of the sky, for aircraft that stray from their clearances and areas that close."""

import math

import numpy as np

from tests.support.real_sky import RealSky, seconds


def is_because_of(kind, message):
    return message.reason is not None and message.reason.kind == kind


class LiveSky(RealSky):
    def __init__(self, sector, origin):
        super().__init__(sector, origin)
        self.areas, self._has_had_areas = {}, False
        self._has_refiled = False
        """The flight in hand had strayed, and has filed another route: perhaps the one that it is on."""
        self._resumed = {}
        """For each flight that has strayed: the route that it filed, and the one that it goes on by."""

    def notice(self, event, corners):
        """`corners` are west, south, east and north."""
        self.areas[event.area_id], self._has_had_areas = (event, corners), True
        if event.cancelled:
            del self.areas[event.area_id]

    def check_areas(self, now_s):
        for name, aircraft in self.aircraft.items():
            assert not (aircraft.cleared and self._enters(aircraft, now_s)), f"{name} is cleared into an area"

    def _enters(self, aircraft, now_s):
        path = aircraft.path
        times_s = np.arange(max(path.times_s[0], now_s) + 0.1, path.times_s[-1])
        points, feet = path.at(times_s), path.feet(times_s)
        for event, (west, south, east, north) in self.areas.values():
            depth_nmi = np.min(
                [points.real - west, east - points.real, points.imag - south, north - points.imag], axis=0
            )
            on_level = abs(feet - 100 * event.levels[0]) < 495 if event.levels else True
            start_s, end_s = (
                seconds(event.start) if event.start else 0,
                seconds(event.end) if event.end else math.inf,
            )
            if np.any((depth_nmi > 0.05) & on_level & (times_s > start_s) & (times_s < end_s)):
                return True
        return False

    def _after(self, message, request, old, now_s):
        if is_because_of("position", message):
            self._resumed[message.flight_id] = request.route, message.expected or message.filed
        filed, onward = self._resumed.get(message.flight_id, (None, None))
        self._has_refiled = bool(filed) and request.route != filed
        if filed and request.route == filed:
            request = request.model_copy(update={"route": onward})
        else:
            self._resumed.pop(message.flight_id, None)
        return super()._after(message, request, old, now_s)

    def _check_stays(self, old, new, now_s):
        if new.message.amended and not new.cleared and is_because_of("area", new.message):
            assert self.areas or self.sector.restricted, "a clearance is lost to an area, and none is closed"
        elif not (is_because_of("position", new.message) or self._has_refiled):
            super()._check_stays(old, new, now_s)

    def _plain_places(self, aircraft, newly_cleared, now_s):
        alike = all(each.levels == self.sector.levels for each in getattr(self.sector, "members", ()))
        return (
            super()._plain_places(aircraft, newly_cleared, now_s) if alike and not self._has_had_areas else ()
        )
