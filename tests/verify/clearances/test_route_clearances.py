"""Each check of a route clearance by itself can fail, and passes just inside its limit."""

import pytest

from cdstream.wire.events import FlightPlan, Waypoint
from cdstream.wire.values import Point
from tests.support.messages import at, box, flight_plan, place
from tests.support.route_answers import route_answer
from tests.support.verifying import failed

LEVELS = [280, 290, 300, 310, 320, 330]
ARC, STEP = (100, 500, 10), (100, (160, 31_000), (400, 31_000), 440)


def level(**fields):
    return flight_plan("A", (-30, 0, 0, 30_000), (0, 0, 300, 30_000), (30, 0, 600, 30_000), **fields)


def judged(flight, message=None, *, sector=None, **manoeuvres):
    message = message or route_answer(flight, **manoeuvres)
    return failed(message, events=[flight], **{"levels": LEVELS, "max_delay_s": 60} | (sector or {}))


def with_changed(message, field, index, **update):
    parts = list(getattr(message, field))
    parts[index] = parts[index].model_copy(update=update)
    return message.model_copy(update={field: tuple(parts)})


EVERYTHING = route_answer(level(), detours=[ARC], level_changes=[STEP], delay_s=30)


@pytest.mark.parametrize("origin", [None, (8.0, 47.0), (180.0, 60.0), (0.0, 90.0)])
def test_a_flight_as_filed_or_with_manoeuvres_passes(origin):
    bent = flight_plan("A", (-30, 0, 0, 29_000), (0, 5, 300, 30_000), (30, 0, 600, 30_000), origin=origin)
    assert judged(bent, sector={"origin": origin}) == []
    step = (320, (380, 31_000), (500, 31_000), 540)
    assert (
        judged(bent, sector={"origin": origin}, detours=[(90, 500, 0)], level_changes=[step], delay_s=9) == []
    )
    assert judged(level(), EVERYTHING) == []


@pytest.mark.parametrize(
    "message",
    [
        *(
            EVERYTHING.model_copy(update=fields)
            for fields in [
                {"legs": None},
                {"legs": ()},
                {"profile": None},
                {"profile": EVERYTHING.profile[::-1]},
                {"manoeuvres": None},
                {"status": "unresolved", "legs": None, "manoeuvres": None},
                {"filed": ()},
                {"filed": EVERYTHING.filed[:2]},
                {"filed": level(origin=(8.0, 47.0)).route},
                {"delay_s": -1},
                {"climb_uncertainty_s": float("nan")},
                {"exit_time": at(30)},
            ]
        ),
        with_changed(EVERYTHING, "filed", 1, time=None),
        with_changed(EVERYTHING, "legs", 0, exit_time=at(30)),
        with_changed(EVERYTHING, "legs", 0, speed_kt=float("nan")),
        with_changed(EVERYTHING, "legs", 1, radius_nmi=0.0),
        with_changed(EVERYTHING, "profile", 1, altitude_ft=float("inf")),
        with_changed(EVERYTHING, "manoeuvres", 1, cost=float("nan")),
    ],
)
@pytest.mark.parametrize("in_advance", [False, True])
def test_a_message_that_cannot_be_flown(message, in_advance):
    assert failed(message, in_advance=in_advance) == ["message"]


@pytest.mark.parametrize(
    ("check", "field", "index", "name", "passes", "fails"),
    [
        ("leg", "legs", 0, "length_nmi", 10.02, 10.03),
        ("leg", "legs", 0, "speed_kt", 360.7, 361.0),
        ("leg", "legs", 0, "entry_time", at(30.001), at(30.01)),
        ("leg", "legs", 2, "entry_time", at(530.001), at(530.01)),
        ("leg", "legs", 2, "exit_time", at(629.999), at(629.99)),
        ("leg", "legs", 1, "radius_nmi", 115.19, 115.2),
        ("leg", "legs", 1, "angle_deg", 10.04, 10.06),
        ("route", "legs", 0, "exit", Point(x=-20, y=0.015), Point(x=-20, y=0.025)),
        ("route", "legs", 2, "exit", Point(x=30, y=0.015), Point(x=30, y=0.025)),
        ("profile", "profile", 0, "time", at(30.001), at(30.01)),
        ("profile", "profile", 0, "altitude_ft", 30_002, 30_003),
        ("profile", "profile", -1, "altitude_ft", 29_998, 29_997),
        ("manoeuvre", "manoeuvres", 0, "cost", 3.01, 3.03),
        ("manoeuvre", "manoeuvres", 0, "start_time", at(0.001), at(1)),
        ("manoeuvre", "manoeuvres", 1, "cost", 1.22, 1.23),
        ("manoeuvre", "manoeuvres", 2, "cost", 1.5, 1.51),
        ("manoeuvre", "manoeuvres", 2, "level", 310, 320),
    ],
)
def test_what_is_stated_is_what_is_flown(check, field, index, name, passes, fails):
    assert judged(level(), with_changed(EVERYTHING, field, index, **{name: passes})) == []
    broken = with_changed(EVERYTHING, field, index, **{name: fails})
    assert set(judged(level(), broken, sector={"min_hold_s": 0})) == {check}


@pytest.mark.parametrize(("left_out", "check"), [(0, "manoeuvre"), (1, "manoeuvre"), (2, "profile")])
def test_every_manoeuvre_is_listed_and_none_is_made_up(left_out, check):
    listed = EVERYTHING.manoeuvres
    fewer = listed[:left_out] + listed[left_out + 1 :]
    assert judged(level(), EVERYTHING.model_copy(update={"manoeuvres": fewer})) == [check]
    assert judged(level(), route_answer(level(), manoeuvres=[listed[left_out]])) == ["manoeuvre"]
    twice = listed[: left_out + 1] + listed[left_out:]
    assert judged(level(), EVERYTHING.model_copy(update={"manoeuvres": twice})) == ["manoeuvre"]


def test_manoeuvres_are_in_order():
    assert judged(level(), EVERYTHING.model_copy(update={"manoeuvres": EVERYTHING.manoeuvres[::-1]})) == [
        "manoeuvre"
    ]


@pytest.mark.parametrize(("y", "faults"), [(0.015, []), (0.025, ["manoeuvre"])])
def test_a_direct_leg_that_passes_a_point_by_is_a_detour(y, faults):
    bent = flight_plan("A", (-30, 0, 0, 30_000), (0, y, 300, 30_000), (30, 0, 600, 30_000))
    assert judged(bent, route_answer(bent, detours=[(0, 600, 0)], manoeuvres=())) == faults


@pytest.mark.parametrize(
    ("angle_deg", "own", "sector", "faults"),
    [
        (24, {}, {}, []),
        (24.5, {}, {}, ["route"]),
        (25, {"max_speed_change_pct": 4}, {}, []),
        (25.1, {"max_speed_change_pct": 4, "max_angle_deg": 40}, {}, ["turn"]),
        (1, {"max_speed_change_pct": 0}, {}, ["route"]),
        (10, {"max_angle_deg": 10}, {}, []),
        (10.1, {"max_angle_deg": 10}, {}, ["turn"]),
        (10, {"min_radius_nmi": 115}, {}, []),
        (10, {"min_radius_nmi": 116}, {}, ["turn"]),
        (10, {"min_radius_nmi": 1}, {"min_radius_nmi": 116}, ["turn"]),
    ],
)
def test_the_limits_of_a_detour(angle_deg, own, sector, faults):
    assert judged(level(**own), sector=sector, detours=[(100, 500, angle_deg)]) == faults


@pytest.mark.parametrize(("y", "faults"), [(7.4, []), (7.7, ["route"])])
def test_a_short_cut_may_not_save_too_much(y, faults):
    bent = flight_plan("A", (-30, 0, 0, 30_000), (0, y, 300, 30_000), (30, 0, 600, 30_000))
    assert judged(bent, detours=[(0, 600, 0)]) == faults


def test_a_detour_reaches_no_further_outside_than_the_route():
    def along_the_edge(y, last_x=30):
        return flight_plan(
            "A", (-30, y, 0, 30_000), (30, y, 600, 30_000), (last_x + 1e-3, y - 9, 700, 30_000)
        )

    assert judged(along_the_edge(28.4), detours=[ARC]) == []
    assert judged(along_the_edge(28.5), detours=[ARC]) == ["boundary"]
    assert judged(along_the_edge(28.5, 30.5), detours=[ARC]) == []


@pytest.mark.parametrize(
    ("corners", "own", "faults"),
    [
        ((100, (159, 31_000), (400, 31_000), 440), {}, ["profile"]),
        ((100, (130, 31_000), (400, 31_000), 440), {"climb_fpm": 2000}, []),
        ((100, (160, 31_000), (400, 31_000), 439), {}, ["profile"]),
        ((100, (160, 31_000), (400, 31_000), 430), {"descent_fpm": 2000}, []),
        ((100, (220, 31_000), (400, 31_000), 440), {}, []),
        ((100, (221, 31_000), (400, 31_000), 440), {}, ["profile"]),
        ((100, (160, 30_500), (400, 30_500), 440), {}, ["level"]),
        ((0, (180, 32_000), (400, 32_000), 600), {}, []),
        ((0, (180, 33_000), (400, 33_000), 600), {}, ["profile"] * 2),
        ((0, (180, 33_000), (400, 33_000), 600), {"max_above_filed_ft": 3000}, []),
        ((0, (240, 34_000), 600), {"max_above_filed_ft": 9000}, ["profile"]),
        ((0, (120, 28_000), 300), {}, []),
        ((0, (120, 27_900), 300), {}, ["profile"] * 2),
    ],
)
def test_the_limits_of_a_level_change(corners, own, faults):
    assert judged(level(**own), level_changes=[corners], sector={"min_hold_s": 0}) == faults


@pytest.mark.parametrize(
    ("left_s", "sector", "faults"), [(280, {}, []), (279, {}, ["level"]), (170, {"min_hold_s": 10}, [])]
)
def test_a_level_is_held_for_min_hold_s(left_s, sector, faults):
    change = (100, (160, 31_000), (left_s, 31_000), left_s + 40)
    assert judged(level(), level_changes=[change], sector=sector) == faults


def test_the_highest_point_is_that_of_the_planned_part():
    change = (0, (180, 33_000), (300, 33_000), 500)
    inside = flight_plan("A", (-30, 0, 0, 30_000), (24, 0, 540, 30_000), (30, 0, 600, 32_000))
    outside = flight_plan("A", (-30, 0, 0, 30_000), (30, 0, 600, 30_000), (36, 0, 660, 32_000))
    assert judged(inside, level_changes=[change]) == []
    assert judged(outside, level_changes=[change], span_s=(0, 600)) == ["profile"] * 2


@pytest.mark.parametrize(
    ("first_ft", "last_ft", "own", "faults"),
    [
        (30_000, 32_000, {}, []),
        (28_000, 30_000, {}, ["profile"]),
        (30_000, 32_000, {"climb_fpm": 1500}, ["profile"]),
    ],
    ids=["filed as high", "filed only lower down", "its own limit"],
)
def test_a_climb_may_be_as_steep_as_one_that_is_filed_as_high(first_ft, last_ft, own, faults):
    """It files 2,000 ft a minute, either after the level change or before it."""
    points = (-30, 0, 0, first_ft), (-24, 0, 60, 30_000), (24, 0, 540, 30_000), (30, 0, 600, last_ft)
    steep = (100, (130, 31_000), (300, 31_000), 340)
    assert judged(flight_plan("A", *points, **own), level_changes=[steep]) == faults


@pytest.mark.parametrize(("middle_s", "faults"), [(305, []), (330, ["route"])])
def test_a_detour_keeps_the_speed_of_each_leg_that_it_replaces(middle_s, faults):
    uneven = flight_plan("A", (-30, 0, 0, 30_000), (0, 0, middle_s, 30_000), (30, 0, 600, 30_000))
    assert judged(uneven, detours=[(0, 600, 5)]) == faults


def test_the_limit_of_a_delay():
    assert (judged(level(), delay_s=60), judged(level(), delay_s=61)) == ([], ["delay"])
    assert judged(level(max_delay_s=61), delay_s=61) == []
    assert judged(level(max_delay_s=0), delay_s=1) == ["delay"]


def test_without_the_events_a_flight_plan_may_have_replaced_any_limit():
    assert failed(route_answer(level(), delay_s=3600)) == []
    assert failed(route_answer(level(), delay_s=3601)) == ["delay"]


@pytest.mark.parametrize(("end_s", "faults"), [(300, []), (301, ["level"])])
def test_a_chosen_level_suits_every_leg_that_it_is_held_on(end_s, faults):
    # East, then west. Nobody minds that FL300 was filed for the way east.
    there_and_back = flight_plan("A", (-30, 0, 0, 30_000), (0, 0, 300, 30_000), (-10, 28, 600, 30_000))
    change = (100, (160, 31_000), (end_s, 31_000), 350)
    assert judged(there_and_back, sector={"level_rule": "semicircular"}, level_changes=[change]) == faults


@pytest.mark.parametrize(
    ("span_s", "faults"),
    [
        ((100, 700), []),
        ((100.5, 699.5), []),
        ((102, 700), ["route"]),
        ((100, 698), ["route"]),
        ((91, 709), []),
        ((88, 700), ["route"]),
    ],
)
def test_what_is_planned_runs_from_first_entry_to_last_exit(span_s, faults):
    assert judged(flight_plan("A", (-40, 0, 0, 30_000), (40, 0, 800, 30_000)), span_s=span_s) == faults


@pytest.mark.parametrize(("entry_s", "faults"), [(249, ["route"]), (250, []), (251, ["route"])])
def test_the_sector_begins_500_ft_below_its_lowest_level(entry_s, faults):
    assert (
        judged(flight_plan("A", (-30, 0, 0, 25_000), (30, 0, 600, 31_000)), span_s=(entry_s, 600)) == faults
    )


@pytest.mark.parametrize(
    ("area", "own", "entered"),
    [
        # It is over the area from 250 to 350 s, and its band then reaches from 29,300 to 30,700 ft.
        ({"levels": [300]}, {}, True),
        ({"levels": [310]}, {}, True),
        ({"levels": [280, 320]}, {}, False),
        ({"levels": [310], "end": at(329)}, {}, False),
        ({"levels": [310], "end": at(331)}, {}, True),
        ({"levels": [310], "end": at(329)}, {"time_uncertainty_s": 2}, True),
        ({"levels": [290], "start": at(269)}, {}, True),
        ({"levels": [290], "start": at(271)}, {}, False),
        ({}, {"issued_s": 349}, True),
        ({}, {"issued_s": 351}, False),
    ],
)
def test_a_climb_through_an_area_counts(area, own, entered):
    climber = flight_plan("A", (-25, 0, 50, 27_500), (25, 0, 550, 32_500), **own)
    restricted = [{"id": "R", "boundary": box(-5, -5, 5, 5)} | area]
    assert judged(climber, sector={"restricted": restricted}) == ["area"] * entered


def test_a_detour_is_followed_into_an_area_and_the_guard_is_not():
    sliver = {"id": "R", "boundary": [place(0, 1), place(0.1, 9), place(-0.1, 9)]}
    sector = {"restricted": [sliver, {"id": "outside", "boundary": box(31, -5, 40, 5)}]}
    assert judged(level(), sector=sector, detours=[ARC]) == ["area"]
    assert judged(level(), sector=sector, detours=[(100, 500, -10)]) == []


def test_a_flight_plan_written_for_people_is_matched_with_its_filled_in_points():
    route = [Waypoint(x=-30, y=0, time=at(0), level=300), Waypoint(x=0, y=0), Waypoint(x=30, y=0)]
    written = FlightPlan(sector="S", flight_id="A", issued_at=at(-600), route=route, speed_kt=360)
    assert judged(written, EVERYTHING) == []
    assert judged(written.model_copy(update={"speed_kt": 361}), EVERYTHING) == ["answer", "answer"]
