"""For examples that can be worked out by hand: the square sector, and a mile every ten seconds."""

import cmath
import json
import math

import numpy as np

from cdstream import AreaNotice, Planner, PositionReport
from cdstream.wire.state import read_state, state_records
from tests.support.messages import NOON, at, flight_plan, place, square_sector
from tests.support.streams import Run

EASTWARD, WESTWARD = ((-30, 0), (30, 0)), ((30, 0), (-30, 0))
NORTHWARD, SOUTHWARD = ((0, -30), (0, 30)), ((0, 30), (0, -30))
NO_DETOUR = {"max_speed_change_pct": 0}
NO_CLIMB = {"max_above_filed_ft": 0}
# At the sector's lowest level, this leaves a flight plan no manoeuvre.
RIGID = NO_DETOUR | NO_CLIMB | {"max_delay_s": 0}


def seconds(time):
    return (time - NOON).total_seconds()


def straight(name, ends=EASTWARD, entry_s=0, feet=30_000, **fields):
    """A level flight plan of one leg, at 360 kt."""
    exit_s = entry_s + 10 * math.dist(*ends)
    return flight_plan(name, (*ends[0], entry_s, feet), (*ends[1], exit_s, feet), **fields)


def report(name, x, y, issued_s, feet=30_000, origin=None, **fields):
    where = place(x, y, origin) | {"altitude_ft": feet}
    return PositionReport(sector="S", flight_id=name, issued_at=at(issued_s), **where, **fields)


def notice(name, boundary, issued_s, **fields):
    return AreaNotice(sector="S", area_id=name, boundary=boundary, issued_at=at(issued_s), **fields)


def stored_records(path):
    """A golden sample of the state topic."""
    lines = map(json.loads, path.read_text().splitlines())
    return {line["key"].encode(): json.dumps(line["value"]).encode() for line in lines}


class Example(Run):
    def __getitem__(self, flight_id):
        return self.latest()[flight_id]

    def answers(self, *events):
        """By flight, what these events bring about. None is rejected."""
        plans = self.feed(*events)
        assert [each for plan in plans for each in plan.rejections] == []
        return {each.flight_id: each for plan in plans for each in plan.clearances}

    def rejection(self, event):
        """Of an event that leaves no trace."""
        before = self.planner.clock, self.planner.clearances()
        plan = self.step(event)
        assert (plan.clearances, plan.flight_states, plan.sector_state) == ([], {}, None)
        assert (self.planner.clock, self.planner.clearances()) == before
        (rejection,) = plan.rejections
        return rejection

    def records(self):
        """What the state topic would hold."""
        records = {}
        for plan in self.plans:
            records |= state_records("S", plan.sector_state, plan.flight_states, plan.area_states)
        return {key: value for key, value in records.items() if value}

    def restart(self, **changes):
        """Goes on from the stored state, with these keys of the sector changed. Returns what is reissued."""
        if changes:
            self.sector = type(self.sector)(**self.sector.model_dump(exclude_unset=True) | changes)
        now, stored = self.planner.clock, read_state(self.records())["S"]
        self.planner = Planner(self.sector, **self.settings)
        self.planner.restore(stored.sector, stored.flights.values(), stored.areas.values())
        return {each.flight_id: each for each in self.step(now=now).clearances}


def example(*events, planner=None, sector=None, **settings):
    """The events, planned and verified. The sector has one level unless told otherwise."""
    run = Example(sector or square_sector(**{"levels": [300]} | settings), planner or {})
    run.answers(*events)
    assert run.faults() == []
    return run


def kinds(clearance):
    return [each.kind for each in clearance.manoeuvres]


def profile(clearance):
    return [(seconds(point.time), point.altitude_ft) for point in clearance.profile]


def altitude_ft(clearance, time_s):
    return float(np.interp(time_s, *zip(*profile(clearance), strict=True)))


def position(clearance, time_s):
    """As x + iy, for either kind of clearance in a planar sector."""
    if clearance.type == "route_clearance":
        span = shape = next(leg for leg in clearance.legs if time_s <= seconds(leg.exit_time))
    else:
        span, shape = clearance, clearance.leg
    share = (time_s - seconds(span.entry_time)) / (span.exit_time - span.entry_time).total_seconds()
    start, end = complex(*span.entry.coordinates), complex(*span.exit.coordinates)
    if shape.kind == "direct":
        return start + share * (end - start)
    center, sweep = complex(*shape.center.coordinates), 2 * math.radians(shape.angle_deg)
    return center + (start - center) * cmath.exp(1j * share * (sweep if shape.turn == "left" else -sweep))


def least_nmi(one, other):
    """Over the ground, while both are in the sector."""
    both = one, other
    from_s, to_s = max(seconds(c.entry_time) for c in both), min(seconds(c.exit_time) for c in both)
    return min(abs(position(one, t) - position(other, t)) for t in np.linspace(from_s, to_s, 2000))
