"""Separation in three dimensions, with the guard and both uncertainties: just outside and just inside."""

import pytest

from cdstream.verify.pairs import separation
from tests.support.messages import answer, flight_plan, release
from tests.support.route_answers import route_answer
from tests.support.verifying import failed, faults_of

LOSS = ["separation"]
LEVELS = [290, 300, 310, 320, 400, 410, 430]


def east(*feet, **fields):
    """Its altitudes are at 0, 200, 400 and 600 s."""
    return flight_plan("E", *((-30 + 20 * n, 0, 200 * n, each) for n, each in enumerate(feet)), **fields)


def west(feet, **fields):
    """It is within 5 nmi of the other from 275 to 325 s."""
    return flight_plan("W", (30, 0, 0, feet), (-30, 0, 600, feet), **fields)


def met(first, second, **settings):
    return failed(route_answer(first), route_answer(second, 2), levels=LEVELS, **settings)


@pytest.mark.parametrize("origin", [None, (180.0, 60.0)])
@pytest.mark.parametrize(
    ("own_ft", "other_ft", "faults"),
    [
        (30_000, 31_000, []),
        (30_000, 30_999, []),
        (30_000, 30_998, LOSS),
        (40_000, 41_000, []),
        (40_990, 42_000, []),
        (41_000, 42_998, LOSS),
        (41_000, 43_000, []),
    ],
)
def test_level_flight(origin, own_ft, other_ft, faults):
    assert met(east(*[own_ft] * 4, origin=origin), west(other_ft, origin=origin), origin=origin) == faults


@pytest.mark.parametrize(
    ("climb_s", "time_s", "faults"), [(74, 0, []), (76, 0, LOSS), (20, 53, []), (20, 56, LOSS)]
)
def test_a_climb_may_come_early(climb_s, time_s, faults):
    # When W is late by twice the time, the two part that much later along the route of E.
    climber, other = east(30_000, 30_000, 30_000, 32_000), west(31_000, time_uncertainty_s=2 * time_s)
    assert met(climber, other, climb_uncertainty_s=climb_s) == faults


def test_a_published_climb_uncertainty_holds_under_a_lower_configuration():
    climber = route_answer(east(30_000, 30_000, 30_000, 32_000), climb_uncertainty_s=80)
    assert failed(climber, route_answer(west(31_000), 2), levels=LEVELS) == LOSS


def test_climbing_through_a_level():
    assert met(east(29_000, 29_000, 32_000, 32_000), west(31_000)) == LOSS
    assert met(east(29_000, 32_000, 32_000, 32_000), west(31_000)) == []


def test_a_release_meets_a_flight_plan():
    plan = route_answer(east(30_000, 30_000, 30_000, 30_000))
    head_on = release("W", (30, 0), (-30, 0))
    assert failed(plan, answer(head_on, 2)) == LOSS
    assert failed(plan, answer(head_on, 2, level=310)) == failed(plan, answer(head_on, 2, angle_deg=20)) == []


def test_each_manoeuvre_separates():
    crossing = flight_plan("N", (0, -30, 0, 30_000), (0, 30, 600, 30_000))

    def after(other, **manoeuvres):
        return failed(route_answer(east(*[30_000] * 4)), route_answer(other, 2, **manoeuvres), min_hold_s=90)

    assert (after(crossing, delay_s=70), after(crossing, delay_s=71)) == (LOSS, [])
    assert after(west(30_000), detours=[(0, 600, 18)]) == LOSS
    assert after(west(30_000), detours=[(0, 600, 20)]) == []
    assert after(west(30_000), level_changes=[(200, (260, 31_000), (350, 31_000), 400)]) == LOSS
    assert after(west(30_000), level_changes=[(190, (250, 31_000), (350, 31_000), 400)]) == []


@pytest.mark.parametrize(
    ("entry_s", "guard_nmi", "faults"), [(602, 0, []), (602, None, LOSS), (649, 5, LOSS), (651, 5, [])]
)
def test_aircraft_do_not_vanish_at_the_boundary(entry_s, guard_nmi, faults):
    back = flight_plan("W", (30, 0, entry_s, 30_000), (-30, 0, entry_s + 600, 30_000))
    # At 651 s their guards still meet head-on, but only while neither is in the sector.
    for first in answer(release("E")), route_answer(east(*[30_000] * 4)):
        for second in answer(release("W", (30, 0), (-30, 0), entry_s), 2), route_answer(back, 2):
            assert failed(first, second, guard_nmi=guard_nmi) == faults


def test_the_guard_of_an_arc_follows_the_direct_leg_from_the_real_exit_time():
    # The arc ends at 612.4 s. The other starts inside, abeam the end of the guard, and flies away from it.
    def entering(y):
        return answer(release("N", (35, y), (35, 30), entry_s=662.3), 2)

    arc = answer(release("E"), angle_deg=20)
    assert failed(arc, entering(4.9)) == LOSS
    assert failed(arc, entering(5.1)) == []


def test_the_guard_follows_the_route_where_it_goes_on_and_keeps_its_climb():
    north = flight_plan("N", (30, 7, 640, 30_000), (0, 30, 1000, 30_000))

    def leaving(*beyond):
        plan = flight_plan("E", (-30, 0, 0, 30_000), (30, 0, 600, 30_000), *beyond)
        return failed(route_answer(plan, span_s=(0, 600)), route_answer(north, 2), climb_uncertainty_s=0)

    assert leaving((60, 0, 900, 30_000)) == []
    assert leaving((30.5, 1, 610, 30_000)) == LOSS
    assert leaving((30.5, 1, 610, 31_000)) == []


@pytest.mark.parametrize(
    ("issued_s", "uncertainty_s", "faults"), [(324, 0, LOSS), (326, 0, []), (326, 3, LOSS)]
)
def test_a_flight_plan_is_held_apart_from_the_time_of_its_plan(issued_s, uncertainty_s, faults):
    late = west(30_000, issued_s=issued_s, time_uncertainty_s=uncertainty_s)
    assert met(east(*[30_000] * 4), late) == faults


def test_nothing_is_past_for_two_releases_or_in_a_plan_made_in_advance():
    assert failed(answer(release("E")), answer(release("W", (30, 0), (-30, 0), issued_s=500), 2)) == LOSS
    plans = east(*[30_000] * 4, issued_s=500), west(30_000, issued_s=500)
    assert failed(*map(route_answer, plans), in_advance=True) == LOSS
    assert failed(*map(route_answer, plans)) == []


@pytest.mark.parametrize(("issued_s", "faults"), [(4180, LOSS), (4190, [])])
def test_two_releases_are_held_apart_no_further_back_than_an_hour(issued_s, faults):
    # They are within 5 nmi until 585 s.
    slow = release("W", (30, 0), (-30, 0), speed_kt=40, issued_s=issued_s)
    assert failed(answer(release("E")), answer(slow, 2)) == faults


def test_batches_lose_no_pair_and_count_none_twice(monkeypatch):
    flights = [
        release(f"F{n}", entry_s=40 * n + 3000 * (n // 5), issued_s=3000 * (n // 5) - 600) for n in range(20)
    ]
    messages = [answer(flight, plan) for plan, flight in enumerate(flights, 1)]
    messages.append(answer(flights[-1], 21, 2, level=310, amended=True))
    whole = faults_of(*messages)
    monkeypatch.setattr(separation, "_BATCH", 2)
    assert (len(whole), faults_of(*messages)) == (16, whole)
