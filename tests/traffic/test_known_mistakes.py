"""Mistakes that other air traffic tools have shipped. Those of reading are with their formats."""

import pytest

from cdstream.planner.planner import Planner
from tests.support.flying import Flown, direct
from tests.support.messages import arrivals, at, release, square_sector

WEST, EAST, SOUTH, NORTH = (-30, 0), (30, 0), (0, -30), (0, 30)


def planned(sector, *events):
    planner = Planner(sector)
    plans = list(planner.feed(arrivals(*events)))
    assert [rejection for plan in plans for rejection in plan.rejections] == []
    return sorted(planner.clearances(), key=lambda clearance: clearance.flight_id)


def apart_nmi(sector, first, second):
    return Flown(sector, first).distance_nmi(Flown(sector, second))


@pytest.mark.parametrize(
    ("origin", "entry_s"),
    [((180, -17), 0), ((0, 90), 0), (None, 12 * 3600 - 300)],
    ids=["across 180", "over the pole", "at midnight"],
)
def test_a_symmetric_pair_is_seen_anywhere_and_does_not_dodge_into_each_other(origin, entry_s):
    sector, when = square_sector(origin, levels=[300]), {"entry_s": entry_s, "issued_s": entry_s - 600}
    a, b = planned(
        sector,
        release("A", WEST, EAST, origin=origin, **when),
        release("B", EAST, WEST, origin=origin, **when),
    )
    assert (a.status, b.status) == ("cleared", "cleared")
    assert apart_nmi(sector, direct(a), direct(b)) < 0.1
    assert apart_nmi(sector, a, b) >= 5


def test_exactly_1000_ft_is_no_conflict():
    a, b = planned(
        square_sector(), release("A", requested_level=300), release("B", EAST, WEST, requested_level=310)
    )
    assert [(flight.level, flight.leg.kind) for flight in (a, b)] == [(300, "direct"), (310, "direct")]


def test_a_conflict_with_a_turn_is_seen():
    sector, pinned = square_sector(levels=[300]), {"max_angle_deg": 0}
    head_on = release("A", **pinned), release("B", EAST, WEST)
    _, turning = planned(sector, *head_on)
    side = 1 if turning.leg.center.y < 0 else -1
    # Clear of both direct legs, but where the arc bulges; and too late for the arc to move.
    third = release("C", (-30, 7 * side), (30, 7 * side), issued_s=-60, **pinned)
    _, turning, third = planned(sector, *head_on, third)
    assert apart_nmi(sector, direct(turning), third) > 5 > apart_nmi(sector, turning, third)
    assert (third.status, third.blockers) == ("unresolved", ("B",))


@pytest.mark.parametrize("order", [1, -1])
def test_a_conflict_is_seen_from_both_sides(order):
    slow = release("slow", speed_kt=250, max_angle_deg=0)
    fast = release("fast", entry_s=120, speed_kt=500, max_angle_deg=0)
    first, second = [slow, fast][::order]
    flights = planned(square_sector(levels=[300]), first, second)
    assert {flight.flight_id: flight.blockers for flight in flights} == {
        first.flight_id: None,
        second.flight_id: (first.flight_id,),
    }


def test_a_changed_plan_has_a_new_revision():
    planner = Planner(square_sector())
    [before] = planner.step([release("A", requested_level=300)]).clearances
    [after] = planner.step([release("A", SOUTH, NORTH, issued_s=-500, requested_level=310)]).clearances
    assert (before.level, before.revision, after.level, after.revision) == (300, 1, 310, 2)
    assert after.plan > before.plan


def test_aircraft_expire():
    planner = Planner(square_sector())
    planner.step([release("A")])
    assert len(planner.clearances()) == 1
    planner.step(now=at(3 * 3600))
    assert planner.clearances() == []
