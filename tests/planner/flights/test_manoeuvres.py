"""Each manoeuvre of a flight plan: its shape, limits, cost, reason and instruction.

Head-on at 360 kt, A and B meet at 300 s, and are within 5.02 nmi from 274.9 s to 325.1 s. With the climb
uncertainty of 20 s, they must be apart vertically from 254 s to 346 s.
"""

import math

import numpy as np
import pytest

from cdstream import Sector
from tests.support.examples import (
    NO_DETOUR,
    NORTHWARD,
    RIGID,
    WESTWARD,
    altitude_ft,
    example,
    least_nmi,
    position,
    profile,
    seconds,
    straight,
)
from tests.support.messages import WGS84, at, box, flight_plan, release

HEAD_ON = release("A", *WESTWARD, allowed_levels=[300], max_angle_deg=0)
CROSSING = straight("A", NORTHWARD, **RIGID)


def test_a_flight_with_nothing_in_its_way_is_cleared_as_filed():
    route = (-30, 0, 0, 30_000), (0, 0, 300, 30_000), (18, 24, 500, 31_000)
    answer = example(flight_plan("B", *route), levels=[300, 310])["B"]
    assert [(leg.kind, leg.length_nmi, leg.speed_kt) for leg in answer.legs] == [
        ("direct", 30, 360),
        ("direct", 30, 540),
    ]
    assert profile(answer) == [(0, 30_000), (300, 30_000), (500, 31_000)]
    assert (answer.manoeuvres, answer.delay_s, answer.reason) == ((), 0, None)
    assert answer.instruction == "B, cleared as filed."


@pytest.mark.parametrize("origin", [None, (8, 47), (180, -17), (0, 89.9)])
def test_a_detour_is_the_flattest_arc_that_passes_and_keeps_the_filed_times(origin):
    """An arc on a chord of 60 nmi stands 30 tan(angle / 2) off it: 5.02 nmi at 19.0°."""
    run = example(
        straight("A", WESTWARD, origin=origin, **RIGID), straight("B", origin=origin), origin=origin
    )
    (detour,), (arc,) = run["B"].manoeuvres, [leg for leg in run["B"].legs if leg.kind == "RF"]
    assert (detour.kind, seconds(run["B"].exit_time)) == ("detour", 600)
    assert arc.angle_deg == pytest.approx(19.1, abs=0.2)
    chord_nmi = (arc.exit_time - arc.entry_time).total_seconds() / 10
    stretch = math.radians(arc.angle_deg) / math.sin(math.radians(arc.angle_deg))
    assert (arc.length_nmi, arc.speed_kt) == pytest.approx((stretch * chord_nmi, stretch * 360), abs=0.01)
    assert detour.cost == pytest.approx(1 + arc.length_nmi - chord_nmi, abs=0.005)


def test_a_detour_says_why_and_reads_out():
    run = example(HEAD_ON, straight("B"))
    (detour,) = run["B"].manoeuvres
    assert 5 <= least_nmi(run["A"], run["B"]) < 5.1
    assert detour.reason.text == "On its route it would pass 0.00 nmi from A at 12:05:00."
    assert [(each.flight_id, each.level, each.time) for each in detour.reason.avoided] == [
        ("A", 300, at(300))
    ]
    arc = next(leg for leg in run["B"].legs if leg.kind == "RF")
    track = {"right": "071", "left": "109"}[arc.turn]
    assert detour.instruction == (
        f"At {arc.entry_time:%T} fly true track {track}, then {arc.turn} arc, "
        f"radius {arc.radius_nmi:.1f} miles, ground speed 367 knots; rejoin the route at {arc.exit_time:%T}."
    )
    assert run["B"].instruction == f"B, cleared as filed, except as follows. {detour.instruction}"


@pytest.mark.parametrize("whose", ["sector", "flight"])
@pytest.mark.parametrize(
    ("key", "enough", "too_little"),
    [("max_angle_deg", 19.5, 18.5), ("min_radius_nmi", 88, 94), ("max_speed_change_pct", 2, 1.8)],
)
def test_the_limits_of_a_detour(whose, key, enough, too_little):
    """The arc of 19.0° has a radius of 92 nmi, and is 1.86% longer than its chord."""
    for value, status in (enough, "cleared"), (too_little, "unresolved"):
        own, sectors = ({key: value}, {}) if whose == "flight" else ({}, {key: value})
        assert example(HEAD_ON, straight("B", **own), **sectors)["B"].status == status


def test_a_detour_stays_in_the_sector():
    ends = (-30, 28), (30, 28)
    run = example(straight("A", ((30, 27), (-30, 27)), **RIGID), straight("B", ends), max_speed_change_pct=5)
    assert position(run["B"], 300).imag == pytest.approx(27 - 5.05, abs=0.06)


def test_a_direct_detour_may_pass_a_waypoint_by():
    """The dog-leg is 2 * hypot(30, 7) = 61.6 nmi, and the straight line 2.6% less."""
    dog_leg = flight_plan(
        "B", (-30, 0, 0, 30_000), (0, 7, 300, 30_000), (30, 0, 600, 30_000), max_angle_deg=0
    )
    run = example(straight("A", ((30, 8), (-30, 8)), **RIGID), dog_leg)
    assert {leg.kind for leg in run["B"].legs} == {"direct"}
    assert position(run["B"], 300).imag <= 3
    shorter_nmi = 2 * math.hypot(30, 7) - sum(leg.length_nmi for leg in run["B"].legs)
    assert run["B"].manoeuvres[0].cost == pytest.approx(1 + shorter_nmi, abs=0.005)
    assert ", direct, ground speed 36" in run["B"].instruction


def test_a_step_up_is_as_short_as_it_can_be():
    answer = example(HEAD_ON, straight("B"), levels=[300, 310], min_hold_s=0)["B"]
    steps = [(194, 30_000), (254, 31_000), (346, 31_000), (386, 30_000)]
    assert profile(answer) == [(0, 30_000), *steps, (600, 30_000)]
    (change,) = answer.manoeuvres
    assert (change.kind, change.level) == ("level_change", 310)
    assert change.cost == pytest.approx(1 + 0.1 * (60 / 2 + 92 + 40 / 2) / 60, abs=0.001)
    assert change.reason.text == "At its filed altitude it would pass 0.00 nmi from A at 12:05:00."
    assert change.instruction == (
        "At 12:03:14 climb to flight level 310, 1,000 feet a minute; "
        "at 12:05:46 descend to flight level 300, 1,500 feet a minute."
    )


@pytest.mark.parametrize(
    ("settings", "own", "times_s", "feet"),
    [
        ({"climb_uncertainty_s": 0}, {}, [214, 274, 326, 366], 31_000),
        ({"climb_fpm": 500, "descent_fpm": 2000}, {}, [134, 254, 346, 376], 31_000),
        ({"climb_fpm": 500}, {"climb_fpm": 2000, "descent_fpm": 500}, [224, 254, 346, 466], 31_000),
        ({"levels": [290, 300, 310], "max_above_filed_ft": 999}, {}, [214, 254, 346, 406], 29_000),
    ],
)
def test_the_limits_of_a_level_change(settings, own, times_s, feet):
    settings = {"levels": [300, 310], "min_hold_s": 0} | settings
    answer = example(HEAD_ON, straight("B", **NO_DETOUR, **own), **settings)["B"]
    assert profile(answer)[1:-1] == list(zip(times_s, [30_000, feet, feet, 30_000], strict=True))


@pytest.mark.parametrize(
    ("level", "own_ft", "held"), [(320, None, [320]), (330, None, []), (330, 3000, [330])]
)
def test_no_level_is_given_above_the_ceiling(level, own_ft, held):
    flight = straight("B", max_above_filed_ft=own_ft, **NO_DETOUR)
    answer = example(HEAD_ON, flight, levels=[300, level])["B"]
    assert (answer.status == "cleared", [each.level for each in answer.manoeuvres or ()]) == (
        bool(held),
        held,
    )


def test_a_flight_may_climb_as_steeply_as_it_has_filed():
    route = (-30, 0, 0, 30_000), (26, 0, 560, 30_000), (28, 0, 580, 31_000), (30, 0, 600, 31_000)
    answer = example(HEAD_ON, flight_plan("B", *route, **NO_DETOUR), levels=[300, 310], min_hold_s=0)["B"]
    assert profile(answer)[1:3] == [(234, 30_000), (254, 31_000)]


@pytest.mark.parametrize(
    ("lower_ft", "upper_ft", "apart"),
    [(40_000, 41_000, True), (40_000, 40_999, False), (41_000, 42_999, False), (41_000, 43_000, True)],
)
def test_flights_are_apart_at_1000_ft_and_from_fl410_at_2000(lower_ft, upper_ft, apart):
    pair = straight("A", WESTWARD, feet=lower_ft), straight("B", feet=upper_ft)
    run = example(*pair, levels=[400, 410, 430])
    assert all(run[name].manoeuvres == () for name in "AB") == apart


def test_a_later_climb():
    """Filed, it would be at FL310 from 260 s on, where A is."""
    above = release("A", *WESTWARD, allowed_levels=[310], max_angle_deg=0)
    route = (-30, 0, 0, 30_000), (-10, 0, 200, 30_000), (-4, 0, 260, 31_000), (30, 0, 600, 31_000)
    answer = example(above, flight_plan("B", *route, **NO_DETOUR), levels=[300, 310])["B"]
    assert [altitude_ft(answer, time_s) for time_s in (200, 346, 406, 600)] == [30_000] * 2 + [31_000] * 2
    assert answer.manoeuvres[0].cost == pytest.approx(1 + 0.1 * 146 / 60, abs=0.001)
    assert answer.manoeuvres[0].instruction == (
        "Maintain flight level 300; at 12:05:46 climb to flight level 310, 1,000 feet a minute."
    )


def test_an_earlier_descent():
    above = release("A", *WESTWARD, allowed_levels=[310], max_angle_deg=0)
    route = (-30, 0, 0, 31_000), (10, 0, 400, 31_000), (14, 0, 440, 30_000), (30, 0, 600, 30_000)
    answer = example(above, flight_plan("B", *route, **NO_DETOUR), levels=[300, 310])["B"]
    assert [altitude_ft(answer, time_s) for time_s in (214, 254, 400, 600)] == [31_000] + [30_000] * 3
    assert answer.manoeuvres[0].cost == pytest.approx(1 + 0.1 * 186 / 60, abs=0.001)


def test_the_first_and_last_altitudes_stay():
    """They meet 2 nmi inside B's exit, too late for it to be back on its level."""
    at_the_exit = release("A", *WESTWARD, 560, allowed_levels=[300], max_angle_deg=0)
    assert example(at_the_exit, straight("B"), levels=[300, 310])["B"].status == "unresolved"


def test_a_long_arc_keeps_the_limit_even_by_the_formula_of_the_plane():
    """The area is too wide for any arc but the widest, and on the globe 25° would read as 25.2°."""
    origin = 8.0, 47.0
    sector = {"id": "S", "boundary": box(-300, -200, 300, 200, origin), "levels": [300]}
    route = (-280, 0, 0, 30_000), (280, 0, 2900, 30_000)
    flight = flight_plan("B", *route, origin=origin, max_speed_change_pct=10)
    angles_deg = []
    for half_width_nmi in np.arange(60.5, 62.6, 0.25):
        area = {"id": "R", "boundary": box(-1, -half_width_nmi, 1, half_width_nmi, origin)}
        answer = example(flight, sector=Sector(**sector, restricted=[area]))["B"]
        for leg in [leg for leg in answer.legs or () if leg.kind == "RF"]:
            chord_nmi = WGS84.inv(*leg.entry.coordinates, *leg.exit.coordinates)[2] / 1852
            angles_deg.append(math.degrees(math.asin(chord_nmi / 2 / leg.radius_nmi)))
    assert 24.8 < max(angles_deg) <= 25.06
