"""A simulated airliner keeps to its limits, and to its own speeds and rates."""

from random import Random

import numpy as np
import pytest

from cdstream.airspace.ground import Plane
from cdstream.traffic.simulation.aircraft import Aircraft
from cdstream.traffic.simulation.sky import Sky
from cdstream.wire.route_clearances import SpeedAdvice
from tests.support.examples import straight
from tests.support.messages import NOON, at, flight_plan
from tests.support.route_answers import route_answer

NOON_S = int(NOON.timestamp())
CLIMB = (0, 0, 0, 30_000), (10, 0, 100, 30_000), (22, 0, 220, 32_000), (60, 0, 600, 32_000)


def flown(plan, *clearances, errors=0, seed=0):
    """The aircraft, its refusals, and by second: x, y, feet and track."""
    aircraft, refusals, states = Aircraft(Plane(), plan, Random(seed), errors), [], {}
    for clearance in clearances:
        aircraft.hear(clearance)
    for second in range(-1200, 3000, 5):
        aircraft.fly(NOON_S + second - 5, NOON_S + second)
        refusals += aircraft.react(NOON_S + second)
        if aircraft.has_started:
            states[second] = *aircraft.place, aircraft.altitude_ft, aircraft.track_deg
        if aircraft.to_go_nmi <= 1e-6:
            return aircraft, refusals, states
    raise AssertionError("it never arrived")


def test_it_cuts_a_corner_at_its_rate_of_turn():
    plan = flight_plan("A", (0, 0, 0, 30_000), (30, 0, 300, 30_000), (30, 30, 600, 30_000))
    aircraft, _, states = flown(plan)
    x, y, _, track_deg = np.array(list(states.values())).T
    assert abs(np.diff(track_deg)).max() == pytest.approx(5.5)
    # On a circle of 5.2 nmi.
    assert np.hypot(x - 30, y).min() == pytest.approx(2.16, abs=0.4)
    assert (x[-1], aircraft.extra_nmi) == (pytest.approx(30, abs=0.01), pytest.approx(-2.2, abs=0.4))


def test_it_climbs_at_the_place_that_it_is_told_but_at_its_own_speed_and_rate():
    told = (0, 0, 0, 30_000), (20, 0, 100, 30_000), (26, 0, 130, 32_000), (60, 0, 300, 32_000)
    _, _, states = flown(flight_plan("A", *CLIMB), route_answer(flight_plan("A", *told)))
    assert states[190][:3] == pytest.approx((19, 0, 30_000))
    assert states[260][2] == pytest.approx(31_000, abs=100)
    assert max(states) == 600


def test_errors_have_the_stated_spread():
    runs = [flown(flight_plan("A", *CLIMB), errors=1, seed=seed)[2] for seed in range(150)]
    speeds = [(states[400][0] - states[300][0]) / 10 for states in runs]
    rates = [np.diff([state[2] for state in states.values()]).max() / 5 * 60 / 1000 for states in runs]
    assert (np.std(speeds), np.std(np.log(rates))) == pytest.approx((0.02, 0.25), rel=0.2)


@pytest.mark.parametrize(("asked_pct", "flown_pct"), [(8, 3), (2, 2), (-20, -6)])
def test_it_changes_speed_only_as_far_as_it_can(asked_pct, flown_pct):
    advice = SpeedAdvice(change_pct=asked_pct, until=at(900), instruction="")
    _, _, states = flown(straight("A"), route_answer(straight("A"), speed_advice=advice))
    assert states[300][0] == pytest.approx(0.3 * flown_pct)


@pytest.mark.parametrize(("notice_s", "taken_s"), [(900, 200), (600, 60), (100, 10)])
def test_it_takes_only_the_delay_that_it_can(notice_s, taken_s):
    plan = straight("A", issued_s=-notice_s)
    assert max(flown(plan, route_answer(plan, delay_s=200))[2]) == 600 + taken_s


def test_it_refuses_a_level_above_its_ceiling_and_flies_one_below_at_the_assigned_rate():
    plan = straight("A")
    low = route_answer(plan, level_changes=[(100, (200, 28_000), (400, 28_000), 500)])
    high = route_answer(plan, level_changes=[(0, (200, 35_000), (400, 35_000), 600)], revision=2)
    _, (refusal,), states = flown(plan, low, high)
    assert (refusal.revision, refusal.level) == (2, 350)
    assert 8 <= (refusal.issued_at - high.issued_at).total_seconds() <= 35
    assert [states[second][2] for second in (150, 300, 600)] == pytest.approx(
        [29_000, 28_000, 30_000], abs=110
    )


def test_some_flights_are_held_up_and_file_again_and_each_reports_every_20_s():
    sky = Sky(Plane())
    for number in range(100):
        sky.add(straight(f"F{number}"))
    events = [event for second in range(-600, 1400, 5) for event in sky.step(NOON_S + second)]
    refiled = [event for event in events if event.type == "flight_plan"]
    assert 8 <= len(refiled) <= 25
    assert {event.issued_at for event in refiled} == {at(-300)}
    reports = [each for each in events if each.type == "position" and each.flight_id == refiled[0].flight_id]
    assert abs((reports[0].issued_at - refiled[0].route[0].time).total_seconds()) < 50
    assert set(np.diff([each.issued_at.timestamp() for each in reports])) == {20}
    assert sky.aircraft == {}
