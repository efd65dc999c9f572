"""How a route is read, cut at the sector, and refused."""

import json

import pytest

from cdstream import FlightPlan, Sector
from cdstream.wire.arrivals import read_arrival
from tests.support.examples import RIGID, example, kinds, profile, seconds, straight
from tests.support.messages import at, box, flight_plan, place, release

START = {"x": -30, "y": 0, "time": at(0), "level": 300}


def filed(*points, **fields):
    return FlightPlan(sector="S", flight_id="B", issued_at=at(-600), route=[START, *points], **fields)


def window_s(clearance):
    return seconds(clearance.entry_time), seconds(clearance.exit_time)


def test_times_follow_from_speeds_and_an_altitude_is_kept():
    points = [
        {"x": -20, "y": 0},
        {"x": -10, "y": 0, "speed_kt": 450, "level": 310},
        {"x": 0, "y": 0},
        {"x": 10, "y": 0, "time": at(400), "altitude_ft": 30_500},
        {"x": 30, "y": 0},
    ]
    answer = example(filed(*points, speed_kt=360), levels=[300, 310])["B"]
    assert [seconds(point.time) for point in answer.filed] == [0, 100, 200, 280, 400, 560]
    assert [point.altitude_ft for point in answer.filed] == [30_000] * 2 + [31_000] * 2 + [30_500] * 2
    assert [leg.speed_kt for leg in answer.legs] == [360, 360, 450, 300, 450]


@pytest.mark.parametrize(
    ("route", "window"),
    [
        ([(-300, 0, 0, 0), (-100, 0, 2000, 30_000), (5000, 0, 53_000, 30_000)], (2700, 3300)),
        # The sector reaches from 29,500 ft to 31,500 ft, both included.
        ([(-25, 0, 0, 25_000), (25, 0, 500, 35_000)], (225, 325)),
        ([(-25, 0, 0, 35_000), (25, 0, 500, 25_000)], (175, 275)),
        ([(-40, 0, 0, 29_500), (40, 0, 800, 29_500)], (100, 700)),
        ([(-40, 0, 0, 31_500), (40, 0, 800, 31_500)], (100, 700)),
        ([(-30.9, 0, 0, 30_000), (31.1, 0, 620, 30_000)], (0, 609)),
        (
            [(0, 0, 0, 30_000), (40, 0, 400, 30_000), (40, 20, 600, 30_000), (-40, 20, 1400, 30_000)],
            (0, 1300),
        ),
    ],
    ids=["from the ground", "up through", "down through", "floor", "ceiling", "ends outside", "out and back"],
)
def test_what_is_planned_runs_from_the_first_entry_to_the_last_exit(route, window):
    answer = example(flight_plan("B", *route), levels=[300, 310])["B"]
    assert window_s(answer) == pytest.approx(window, abs=0.15)
    assert (answer.legs[0].entry_time, answer.legs[-1].exit_time) == (answer.entry_time, answer.exit_time)
    assert (profile(answer)[0][0], profile(answer)[-1][0]) == window_s(answer)


@pytest.mark.parametrize(("then", "status"), [((32, -40), "unresolved"), ((32, 40), "cleared")])
def test_the_guard_follows_the_route_outside(then, status):
    """A turns 2 nmi outside. At 650 s it is 3 nmi further, and B enters 7 nmi south of A's gate."""
    leaving = flight_plan("A", (-30, 0, 0, 30_000), (32, 0, 620, 30_000), (*then, 1020, 30_000), **RIGID)
    entering = release("B", (30, -7), (-30, -7), 648, max_angle_deg=0)
    assert example(leaving, entering)["B"].status == status


@pytest.mark.parametrize(("before_ft", "status"), [(30_000, "cleared"), (29_900, "unresolved")])
def test_a_guard_goes_on_climbing(before_ft, status):
    """A's route ends at FL300, and B comes in there at FL310, 30 s later."""
    leaving = flight_plan("A", (-30, 0, 0, before_ft), (29, 0, 590, before_ft), (30, 0, 600, 30_000), **RIGID)
    entering = release("B", (30, 0), (-30, 0), 630, allowed_levels=[310], max_angle_deg=0)
    assert example(leaving, entering, levels=[300, 310])["B"].status == status


@pytest.mark.parametrize(
    ("point", "cause", "problem"),
    [
        ({"x": 30, "y": 0, "time": at(299)}, "impossible", "is not later than the point before"),
        ({"x": 30, "y": 0, "time": at(300)}, "impossible", "is not later than the point before"),
        ({"x": 0, "y": 0, "time": at(600)}, "impossible", "is in the same place as the point before"),
        ({"x": 30, "y": 0, "time": at(330)}, "impossible", "is reached at 3,600 kt"),
        ({"x": 1, "y": 0, "time": at(600)}, "impossible", "is reached at 12 kt"),
        (
            {"x": 6, "y": 0, "time": at(360), "level": 410},
            "impossible",
            "needs a climb of 11,000 ft a minute",
        ),
        (
            {"x": 6, "y": 0, "time": at(360), "level": 100},
            "impossible",
            "needs a descent of 20,000 ft a minute",
        ),
        ({"x": 20_000, "y": 0, "time": at(200_300)}, "impossible", "is reached more than 30 hours after"),
        ({"x": 30, "y": 0}, "invalid", "has no time, and no speed_kt"),
        ({"lat": 47, "lon": 8, "time": at(600)}, "invalid", "mixes {x, y} and {lat, lon}"),
    ],
)
def test_a_bad_point_is_named_and_the_flight_keeps_its_clearance(point, cause, problem):
    bad = filed({"x": 0, "y": 0, "time": at(300)}, point | {"name": "BRAVO"})
    rejection = example(straight("B", issued_s=-700)).rejection(bad)
    assert (rejection.cause, rejection.field, rejection.flight_id) == (cause, "route.2", "B")
    assert rejection.detail.startswith(f"route.2 (BRAVO) {problem}")


@pytest.mark.parametrize(
    ("flight", "problem"),
    [
        (straight("B", ((-30, 32), (30, 32))), "the route misses the sector"),
        (straight("B", feet=29_499), "within its boundary only outside FL300 to FL300"),
        (straight("B", feet=30_501), "within its boundary only outside FL300 to FL300"),
        (straight("B", origin=(8, 47)), "positions in this sector are {x, y}"),
    ],
)
def test_a_route_that_misses_the_sector_is_rejected(flight, problem):
    rejection = example().rejection(flight)
    assert rejection.cause == "impossible"
    assert problem in rejection.detail


def test_500_points_are_planned_and_501_rejected():
    points = [(0.12 * n - 30, 0, 1.2 * n, 30_000) for n in range(500)]
    run = example(straight("A", ((30, 0), (-30, 0)), **RIGID), flight_plan("B", *points))
    assert kinds(run["B"]) == ["detour"]
    message = json.loads(run.events[-1].to_json())
    message["route"].append(message["route"][-1])
    rejection = read_arrival(json.dumps(message).encode())
    assert (rejection.field, rejection.detail) == ("route", "route: has 501 entries; the limit is 500")


@pytest.mark.parametrize("origin", [(10, 50), (180, 0)])
@pytest.mark.parametrize(("aside_nmi", "manoeuvres"), [(4.95, 1), (5.1, 0)])
def test_separation_is_exact_at_the_rim_of_a_sector_that_reaches_2500_nmi(origin, aside_nmi, manoeuvres):
    sector = Sector(id="S", boundary=box(-1767, -1767, 1767, 1767, origin), levels=[300])
    rim = tuple(place(1650, 1650, origin)[key] for key in ("lon", "lat"))
    opposing = straight("A", ((30, aside_nmi), (-30, aside_nmi)), origin=rim, **RIGID)
    assert len(example(opposing, straight("B", origin=rim), sector=sector)["B"].manoeuvres) == manoeuvres


def test_one_leg_may_cross_all_of_such_a_sector():
    origin, ends = (10, 50), ((-1750, -1750), (1750, 1750))
    sector = Sector(id="S", boundary=box(-1767, -1767, 1767, 1767, origin), levels=[300, 310])
    pair = straight("A", ends, origin=origin, **RIGID), straight("B", ends[::-1], origin=origin)
    (manoeuvre,) = example(*pair, sector=sector)["B"].manoeuvres
    assert seconds(manoeuvre.reason.avoided[0].time) == pytest.approx(17_500 * 2**0.5, abs=1)
