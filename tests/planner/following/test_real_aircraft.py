"""Aircraft that err, disobey and send bad reports, in both modes. They fly a mile every ten seconds."""

import math

import pytest

from cdstream import Planner
from tests.support.aircraft import Aircraft, fly
from tests.support.examples import (
    NO_DETOUR,
    RIGID,
    altitude_ft,
    example,
    kinds,
    least_nmi,
    position,
    report,
    seconds,
    straight,
)
from tests.support.messages import at, box, flight_plan, flying

EAST, WEST = ((-80, 0), (80, 0)), ((80, 0), (-80, 0))
DAY_S = 86_400


@pytest.fixture(params=["strategic", "tactical"])
def sky(request):
    def planned(*events, **keys):
        keys = {"boundary": box(-80, -80, 80, 80), "levels": [280, 290, 300, 310, 320]} | keys
        return example(*events, mode=request.param, **keys)

    return planned


def messages_of(run, name):
    return [each for each in run.clearances if each.flight_id == name]


def has_been_avoided(run, name, other):
    """Has either been moved for the other, or warned of it?"""
    return any(
        each.flight_id in {name, other} - {message.flight_id}
        for message in run.clearances
        if message.flight_id in (name, other) and message.reason
        for each in message.reason.avoided
    )


def test_a_few_seconds_late_keeps_a_climb_of_two_rates(sky):
    route = (-80, 0, 0, 10_000), (-50, 0, 300, 24_000), (10, 0, 900, 32_000), (80, 0, 1600, 32_000)
    run = sky(flight_plan("A", *route), levels=list(range(100, 330, 10)))
    run.answers(*flying("A", (-78, 0, 23, 10_933), (-74, 0, 63, 12_800)))
    assert altitude_ft(run["A"], 303) == pytest.approx(24_000, abs=150)
    assert altitude_ft(run["A"], 603) == pytest.approx(28_000, abs=50)
    assert run.faults() == []


def test_a_few_seconds_late_keeps_the_level_off_that_protects_a_climb(sky):
    route = (-80, 0, 0, 26_000), (-70, 0, 100, 26_000), (-40, 0, 400, 32_000), (80, 0, 1600, 32_000)
    crossing = straight("B", ((-50, -30), (-50, 60)), **RIGID)
    run = sky(crossing, flight_plan("A", *route, **NO_DETOUR), levels=[260, 270, 280, 290, 300, 320])
    assert "level_change" in kinds(run["A"]) or run.sector.is_tactical
    aircraft = Aircraft(crossing), Aircraft(run.events[1], pace=0.98)
    assert fly(run, aircraft, 0, 600) >= 5
    assert run.faults() == []


@pytest.mark.parametrize(("x", "feet"), [(-70, 26_000), (-28, 30_000)], ids=["altitude", "position"])
def test_one_wild_report_changes_nothing(sky, x, feet):
    run = sky(straight("A", EAST), straight("B", WEST, **RIGID))
    run.answers(*flying("A", (-79, 0, 10, 30_000), (-71, 0, 90, 30_000)))
    before = len(run.clearances)
    (plan,) = run.feed(report("A", x, 0, 100, feet))
    assert (plan.doubted, plan.rejections) == (1, [])
    if not run["A"].manoeuvres or seconds(run["A"].manoeuvres[0].start_time) > 150:
        run.answers(*flying("A", (-69, 0, 110, 30_000), (-66, 0, 140, 30_000)))
    assert len(run.clearances) == before
    assert run.faults() == []


def test_reports_that_agree_with_each_other_are_believed_against_the_track(sky):
    run = sky(straight("A", EAST))
    run.answers(*flying("A", (-79, 0, 10, 30_000), (-71, 0, 90, 30_000)))
    run.answers(*flying("A", (-30, 0, 100, 30_000), (-26, 0, 140, 30_000)))
    assert seconds(run["A"].exit_time) == pytest.approx(1200, abs=5)


def test_an_aircraft_past_its_last_point_is_still_avoided(sky):
    short, crossing = straight("A", ((-80, 0), (-40, 0))), straight("B", ((20, -80), (20, 80)), 200)
    run = sky(short, crossing)
    assert fly(run, [Aircraft(short), Aircraft(crossing)], 0, 1200) >= 5
    assert has_been_avoided(run, "A", "B")
    assert run.faults() == []


def test_an_aircraft_that_goes_around_is_followed(sky):
    landing = flight_plan("A", (-20, 0, 0, 6000), (0, 0, 400, 0))
    crossing = flight_plan("B", (12, -32, 0, 3000), (12, 32, 1280, 3000), **RIGID)
    run = sky(landing, crossing, levels=list(range(10, 80, 10)))
    run.answers(*flying("A", (-19, 0, 20, 5700), (-2, 0, 360, 600)))
    run.answers(*flying("A", (-1.5, 0, 370, 800), (4, 0, 480, 3000)))
    run.answers(*flying("A", (4.5, 0, 490, 3000), (6, 0, 520, 3000)))
    assert has_been_avoided(run, "A", "B")
    assert run.faults() == []


@pytest.mark.parametrize("angle_deg", [180, 3600], ids=["turns back", "holds"])
def test_an_aircraft_that_leaves_its_route_is_followed_in_small_messages(sky, angle_deg):
    run = sky(plan := straight("A", EAST))
    aircraft = Aircraft(plan)
    fly(run, [aircraft], 0, 1300)
    aircraft.turn(angle_deg)
    fly(run, [aircraft], 1302, 2500, every_s=4)
    assert run["A"].exit_time > at(2500)
    assert max(len(each.to_json()) for each in run.clearances) < 4000
    assert len(run.clearances) < (40 if angle_deg == 180 or run.sector.is_tactical else 200)
    assert run.faults() == []


def test_a_route_that_doubles_back_is_followed_on_the_leg_that_is_flown(sky):
    route = (-80, 0, 0, 30_000), (0, 0, 800, 30_000), (0, 8, 880, 30_000), (-80, 0, 1684, 30_000)
    run = sky(plan := flight_plan("A", *route))
    fly(run, [Aircraft(plan)], 0, 1600)
    assert seconds(run["A"].exit_time) == pytest.approx(1684, abs=60)
    assert run.faults() == []


def test_an_aircraft_that_stays_low_is_planned_as_it_flies(sky):
    low, oncoming = straight("A", EAST, feet=32_000), straight("B", WEST)
    run, aircraft = sky(low, oncoming), [Aircraft(low), Aircraft(oncoming)]
    aircraft[0].held_ft = aircraft[0].feet = 30_000
    aircraft[0].obeys = False
    assert fly(run, aircraft, 0, 1000) >= 5
    assert len(messages_of(run, "A")) <= 6
    assert "2,000 ft low" in messages_of(run, "A")[1].reason.text
    assert run.faults() == []


def test_an_aircraft_that_takes_a_shortcut_is_planned_to_the_point_that_it_makes_for(sky):
    dogleg = flight_plan("A", (-80, 0, 0, 30_000), (0, 60, 1000, 30_000), (80, 0, 2000, 30_000))
    crossing = straight("B", ((0, -80), (0, 20)))
    run, aircraft = sky(dogleg, crossing), [Aircraft(straight("A", EAST)), Aircraft(crossing)]
    aircraft[0].obeys = False
    assert fly(run, aircraft, 0, 1000) >= 5
    assert seconds(run["A"].exit_time) == pytest.approx(1600, abs=30)
    assert len(messages_of(run, "A")) <= 8
    assert run.faults() == []


@pytest.mark.parametrize("feet", [0, 900, -600])
def test_a_parked_aircraft_is_put_off_and_does_not_take_off_at_each_report(sky, feet):
    run = sky(flight_plan("A", (-60, 0, 0, 0), (30, 0, 900, 30_000), (80, 0, 1400, 30_000)))
    for time_s in range(-300, 2400, 60):
        run.answers(report("A", -60, 0, time_s, feet))
        assert seconds(run["A"].entry_time) >= time_s + 800
    assert len(run.clearances) <= 8
    assert run.faults() == []


def test_tomorrows_plan_does_not_take_an_aircraft_out_of_the_air(sky):
    run = sky(straight("A", EAST), straight("B", WEST, **RIGID))
    run.answers(*flying("A", (-79, 0, 10, 30_000), (-75, 0, 50, 30_000)))
    assert run.rejection(straight("A", EAST, DAY_S, issued_s=55)).cause == "too_early"


def test_todays_reports_do_not_use_up_tomorrows_plan(sky):
    run = sky(straight("A", EAST, DAY_S), unplanned="avoid")
    run.answers(*flying("A", (-79, 0, 10, 30_000), (-75, 0, 50, 30_000)))
    assert (run["A"].revision, run["A*"].unplanned) == (1, True)


def test_a_flight_plan_that_a_report_has_overtaken_is_applied(sky):
    run = sky(straight("A", EAST))
    run.answers(*flying("A", (-79, 0, 30, 30_000), (-73, 0, 90, 30_000)))
    route = (-80, 0, 0, 30_000), (0, 0, 800, 30_000), (10, 0, 900, 28_000), (80, 0, 1600, 28_000)
    assert altitude_ft(run.answers(flight_plan("A", *route, issued_s=89))["A"], 1200) == 28_000
    assert run.faults() == []


def test_a_new_last_point_keeps_a_detour_that_is_being_flown(sky):
    def filed(last_y, issued_s):
        route = (
            (-80, 0, 0, 30_000),
            (20, 0, 1000, 30_000),
            (20, 60, 1600, 30_000),
            (80, 60 + last_y, 2200, 30_000),
        )
        return flight_plan("A", *route, issued_s=issued_s)

    run = sky(straight("B", ((20, 0), (-80, 0)), 200, **RIGID), filed(0, -600), levels=[300])
    run.step(now=at(340))
    here = position(run["A"], 497)
    run.answers(report("A", here.real, here.imag, 500))
    answer = run.answers(filed(9, 501))["A"]
    assert (answer.status, kinds(answer)) == ("cleared", ["detour"])
    assert least_nmi(answer, run["B"]) >= 5
    assert run.faults() == []


@pytest.mark.parametrize("kind", ["report", "flight plan"])
def test_one_event_dated_a_day_ahead_does_not_empty_the_sector(sky, kind):
    run = sky(straight("A", EAST))
    run.step(*flying("A", (-79, 0, 10, 30_000), (-70, 0, 100, 30_000)))
    run.step(
        report("A", -69, 0, DAY_S) if kind == "report" else straight("C", EAST, DAY_S + 900, issued_s=DAY_S)
    )
    plan = run.step(straight("B", ((-40, 0), (-80, 0)), 150, issued_s=110))
    assert plan.rejections == []
    assert has_been_avoided(run, "A", "B")


def test_undated_plans_out_of_order_are_parted_or_rejected(sky):
    planner = Planner(sky().sector)
    filed = straight("C", EAST, 2400), straight("A", EAST), straight("B", WEST)
    plans = [planner.step([each.model_copy(update={"issued_at": None})]) for each in filed]
    moved = [each for plan in plans for each in plan.clearances if each.manoeuvres]
    causes = [each.cause for plan in plans for each in plan.rejections]
    assert (len(moved), causes) in [(1, []), (0, ["too_late"] * 2)]


def test_a_plans_own_rate_of_climb_holds(sky):
    route = (-80, 0, 0, 2000), (-70, 0, 100, 9000), (-20, 0, 600, 39_000), (80, 0, 1600, 39_000)
    oncoming = straight("B", ((80, 0), (0, 0)), 800, 39_000, **RIGID)
    run = sky(oncoming, plan := flight_plan("A", *route, climb_fpm=500, **NO_DETOUR), levels=[390, 400])
    fly(run, [Aircraft(plan, climb_ft_s=80), Aircraft(oncoming)], 0, 1000)
    assert "climb to flight level 400, 500 feet a minute" in run["A"].instruction


def test_a_detour_keeps_to_the_filed_speed_at_each_moment():
    """A is filed at 216 kt and then at 468 kt, and meets B soon after it has sped up."""
    route = (-80, 0, 0, 30_000), (-50, 0, 500, 30_000), (80, 0, 1500, 30_000)
    oncoming = straight("B", ((40, 0), (-80, 0)), **RIGID)
    run = example(oncoming, flight_plan("A", *route), boundary=box(-80, -80, 80, 80))
    assert kinds(run["A"]) == ["detour"]
    for leg in run["A"].legs:
        assert math.isclose(leg.speed_kt, 216 if seconds(leg.entry_time) < 500 else 468, rel_tol=0.03)


def test_a_level_is_held_for_two_minutes(sky):
    crossing = straight("B", ((0, -80), (0, 80)), **RIGID)
    run = sky(crossing, plan := straight("A", EAST, **NO_DETOUR), levels=[300, 310])
    assert fly(run, [Aircraft(plan), Aircraft(crossing)], 0, 760) >= 5
    held_s = [seconds(point.time) for point in run["A"].profile if point.altitude_ft == 31_000]
    assert held_s[-1] - held_s[0] >= 120


def test_one_wrong_date_does_not_empty_a_sector_that_is_full(sky):
    run = sky(straight("A", EAST), max_flights=1)
    run.step(*flying("A", (-79, 0, 10, 30_000), (-70, 0, 100, 30_000)))
    assert run.rejection(straight("C", EAST, DAY_S + 900, issued_s=DAY_S)).cause == "sector_full"


def test_an_aircraft_that_climbs_back_is_planned_before_it_is_inside(sky):
    route = (-80, 0, 0, 30_000), (-60, 0, 200, 24_000), (80, 0, 1600, 24_000)
    run = sky(flight_plan("A", *route))
    run.answers(*flying("A", (-60, 0, 200, 24_000), (-55, 0, 250, 24_000)))
    run.answers(*flying("A", (-54, 0, 260, 24_300), (-48, 0, 320, 26_100)))
    assert seconds(run["A"].exit_time) == pytest.approx(1600, abs=5)
