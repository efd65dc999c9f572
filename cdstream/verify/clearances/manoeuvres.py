"""Holds the manoeuvres that a route clearance lists against those that it flies, and against their limits."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Final

import numpy as np

from cdstream.verify.clearances import route_legs
from cdstream.verify.clearances.limits import Limits
from cdstream.verify.clearances.profiles import ON_PROFILE_FT, Profile
from cdstream.verify.faults import Finding, stamp
from cdstream.verify.geometry.airspace import Airspace
from cdstream.verify.geometry.filed_routes import Route
from cdstream.verify.geometry.least_distance import ROUNDING_FT
from cdstream.verify.geometry.tracks import END, START, Track, places, published_tracks
from cdstream.verify.geometry.trajectories import Trajectory, as_cleared, published_profile
from cdstream.verify.memory.flights import FlownManoeuvre
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.route_clearances import Manoeuvre, RouteClearance

# A detour's cost is a difference of lengths, so this is the tolerance of a leg.
COST_TOLERANCE: Final = 0.02
# The published costs, as docs/flight-plans.md gives them.
FIXED_COST: Final = 1.0
_COST_PER_DELAY_S: Final = 0.1
_COST_PER_MINUTE_AND_1000_FT: Final = 0.1
_ROUNDED_HOLD_S: Final = 0.1
# Evenly spaced, to tell whether two manoeuvres between the same times are the same.
_SAMPLES: Final = np.linspace(0, 1, 17)


class ClearedRoute:
    """A cleared message beside its filed route."""

    def __init__(self, message: RouteClearance, route: Route, filed: Trajectory) -> None:
        self._message, self._route, self._filed = message, route, filed
        self._legs, self._stated = message.legs or (), message.manoeuvres or ()
        self._tracks, rows = published_tracks(self._legs), published_profile(message)
        self._profile = Profile(rows, route, filed)
        self.trajectory = as_cleared(filed, self._tracks, rows)
        self._flown = [(each, self._as_flown(each)) for each in self._stated if each.kind != "delay"]
        self.manoeuvres = tuple(manoeuvre for _, manoeuvre in self._flown if manoeuvre)

    def check(
        self,
        limits: Limits,
        airspace: Airspace,
        begun: Sequence[FlownManoeuvre],
        earlier: Sequence[FlownManoeuvre],
    ) -> Iterator[Finding]:
        """Those that were `begun` are not held to the limits, nor `earlier` ones to the least hold."""
        yield from route_legs.check_legs(self._legs, self._tracks, self._route, self._filed)
        spans_s = sorted(each.span_s for each in self.manoeuvres if each.kind == "level_change")
        yield from self._profile.check_outside(spans_s)
        yield from self._check_list()
        for stated, manoeuvre in self._flown:
            if manoeuvre is None:
                yield "manoeuvre", f"it does not fly the {_named(stated)}"
                continue
            yield from self._check_statement(stated, manoeuvre)
            if any(map(manoeuvre.is_same, begun)):
                continue
            if manoeuvre.kind == "level_change":
                yield from self._profile.check_level_change(*manoeuvre.span_s, limits, airspace)
                held_s, least_s = (
                    self._profile.held_s(stated.level or 0, *manoeuvre.span_s),
                    airspace.sector.min_hold_s,
                )
                if held_s < least_s - _ROUNDED_HOLD_S and not any(map(manoeuvre.is_same, earlier)):
                    yield (
                        "level",
                        f"the {_named(stated)} holds for {held_s:.0f} s; the least is {least_s:g} s",
                    )
            elif (leg := self._leg_between(*manoeuvre.span_s)) is not None:
                track = Track(*self._tracks[leg])
                yield from route_legs.check_detour(
                    self._legs[leg], track, self._route, self._filed, limits, airspace
                )

    def _as_flown(self, stated: Manoeuvre) -> FlownManoeuvre | None:
        start_s, end_s = stated.start_time.timestamp(), stated.end_time.timestamp()
        times_s, surface = start_s + (end_s - start_s) * _SAMPLES, self._route.surface
        if not self._filed.entry_s - ROUNDING_S <= start_s < end_s <= self._filed.exit_s + ROUNDING_S:
            return None
        if stated.kind == "level_change":
            shape = self._profile.altitudes_at(times_s) / ON_PROFILE_FT
            leaves = any(self._profile.stretches_off(start_s, end_s))
            return FlownManoeuvre(stated.kind, start_s, end_s, shape, stated.level) if leaves else None
        if (leg := self._leg_between(start_s, end_s)) is None:
            return None
        shape = surface.cartesian(places(surface, self._tracks[leg], times_s)) / route_legs.ON_ROUTE_NMI
        return FlownManoeuvre(stated.kind, start_s, end_s, shape)

    def _leg_between(self, start_s: float, end_s: float) -> int | None:
        off_s = np.abs(self._tracks[:, [START, END]] - [start_s, end_s]).max(axis=1)
        return int(off_s.argmin()) if off_s.min() <= ROUNDING_S else None

    def _check_list(self) -> Iterator[Finding]:
        listed = {self._leg_between(*each.span_s) for each in self.manoeuvres if each.kind == "detour"}
        for leg in np.flatnonzero(route_legs.strays(self._legs, self._tracks, self._route)).tolist():
            if leg not in listed:
                yield (
                    "manoeuvre",
                    f"it leaves the route at {stamp(self._tracks[leg, START])}, but lists no detour",
                )
        if any(a.start_time > b.start_time for a, b in pairwise(self._stated)):
            yield "manoeuvre", "its manoeuvres are not in order of time"
        for kind in "detour", "level_change":
            own = sorted(each.span_s for each in self.manoeuvres if each.kind == kind)
            if any(a[1] > b[0] + ROUNDING_S for a, b in pairwise(own)):
                yield "manoeuvre", f"one {kind} begins before another has ended"

        delay_s, delays = self._message.delay_s, [each for each in self._stated if each.kind == "delay"]
        if len(delays) != (1 if delay_s else 0):
            yield "manoeuvre", f"its delay_s is {delay_s}, and it lists {len(delays)} delays"
        elif delays:
            stated_s = delays[0].start_time.timestamp(), delays[0].end_time.timestamp()
            entry_s = self._filed.entry_s
            if np.abs(np.subtract(stated_s, (entry_s - delay_s, entry_s))).max() > ROUNDING_S:
                yield "manoeuvre", "its delay does not run from the filed entry to entry_time"
            yield from _check_cost(delays[0], _COST_PER_DELAY_S * delay_s)

    def _check_statement(self, stated: Manoeuvre, flown: FlownManoeuvre) -> Iterator[Finding]:
        if flown.kind == "detour":
            track = Track(*self._tracks[self._leg_between(*flown.span_s)])
            differs_nmi = abs(track.length_nmi - self._route.length_nmi(*flown.span_s))
            yield from _check_cost(stated, FIXED_COST + differs_nmi)
            return
        off_profile = self._profile.minutes_by_1000_ft(*flown.span_s)
        yield from _check_cost(stated, FIXED_COST + _COST_PER_MINUTE_AND_1000_FT * off_profile)
        held = {
            round(first_ft / 100)
            for _, _, first_ft, last_ft in self._profile.stretches_off(*flown.span_s)
            if abs(last_ft - first_ft) <= ROUNDING_FT
        }
        if held and stated.level not in held:
            yield "manoeuvre", f"the {_named(stated)} holds FL{min(held)}, and does not say so"


def _check_cost(stated: Manoeuvre, cost: float) -> Iterator[Finding]:
    if not abs(stated.cost - cost) <= COST_TOLERANCE:
        yield "manoeuvre", f"the {_named(stated)} costs {cost:.3f}, not {stated.cost}"


def _named(stated: Manoeuvre) -> str:
    return f"{stated.kind.replace('_', ' ')} of {stated.start_time:%H:%M:%S}"
