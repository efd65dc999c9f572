"""A region of two members, W and E, that meet at x = 0, where a flight from the west is at 300 s."""

import pytest

from cdstream import Region, Sector
from tests.support.examples import NO_DETOUR, RIGID, WESTWARD, example, kinds, report, seconds, straight
from tests.support.messages import at, box, flight_plan, release

LEVELS = [290, 300, 310, 320]


def region(west=(), east=(), gap_nmi=0, origin=None, **settings):
    members = [
        Sector(**{"id": "W", "boundary": box(-30, -30, 0, 30, origin), "levels": LEVELS} | dict(west)),
        Sector(**{"id": "E", "boundary": box(gap_nmi, -30, 30, 30, origin), "levels": LEVELS} | dict(east)),
    ]
    return Region(id="S", members=members, **settings)


def crossings(clearance):
    return [
        (c.sector, round(seconds(c.entry_time)), round(seconds(c.exit_time)), round(c.entry_altitude_ft, -1))
        for c in clearance.crossings
    ]


def opposing(meeting_x):
    """At FL300, whatever the rules, and never the one to give way."""
    return straight("A", WESTWARD, 20 * meeting_x, priority=3, **NO_DETOUR)


@pytest.mark.parametrize("origin", [None, (180, -17)])
@pytest.mark.parametrize("gap_nmi", [0, 0.3, 0.9])
def test_a_hand_over_has_one_time_and_one_altitude(gap_nmi, origin):
    climbing = flight_plan("B", (-30, 0, 0, 29_000), (30, 0, 600, 32_000), origin=origin)
    answer = example(climbing, sector=region(gap_nmi=gap_nmi, origin=origin))["B"]
    assert crossings(answer) == [("W", 0, 300, 29_000), ("E", 300, 600, 30_500)]
    west, east = answer.crossings
    assert (west.exit_time, west.exit_altitude_ft) == (east.entry_time, east.entry_altitude_ft)


def test_a_release_has_crossings_too():
    answer = example(release("B", *WESTWARD, requested_level=310), sector=region())["B"]
    assert crossings(answer) == [("E", 0, 300, 31_000), ("W", 300, 600, 31_000)]


def test_a_flight_is_handed_from_a_lower_member_to_the_one_above():
    whole = box(-30, -30, 30, 30)
    stacked = region({"boundary": whole, "levels": [290, 300]}, {"boundary": whole, "levels": [310, 320]})
    answer = example(flight_plan("B", (-30, 0, 0, 30_000), (30, 0, 600, 32_000)), sector=stacked)["B"]
    assert crossings(answer) == [("W", 0, 150, 30_000), ("E", 150, 600, 30_500)]


def test_crossings_follow_a_level_change_a_delay_and_a_report():
    run = example(opposing(0), straight("B", **NO_DETOUR), sector=region({"levels": [300, 310]}))
    assert crossings(run["B"]) == [("W", 0, 300, 30_000), ("E", 300, 600, 31_000)]
    run = example(straight("A", **RIGID), straight("B"), sector=region(max_delay_s=60))
    assert crossings(run["B"]) == [("W", 51, 351, 30_000), ("E", 351, 651, 30_000)]
    run.answers(report("B", -10, 0, 271))
    assert crossings(run["B"]) == [("W", 271, 371, 30_000), ("E", 371, 671, 30_000)]
    assert run.faults() == []


def test_flights_in_two_members_are_separated_across_their_border():
    pair = straight("A", ((2, 30), (2, -30)), **RIGID), straight("B", ((-2, -30), (-2, 30)))
    run = example(*pair, sector=region())
    assert [[each.sector for each in run[name].crossings] for name in "AB"] == [["E"], ["W"]]
    assert run["B"].reason.text.endswith("would pass 4.00 nmi from A at 12:05:00.")


@pytest.mark.parametrize(("meeting_x", "level"), [(-14, 290), (14, 310), (0, None)])
def test_a_level_that_is_held_belongs_to_the_member_below(meeting_x, level):
    sector = region({"levels": [290, 300]}, {"levels": [300, 310]})
    answer = example(opposing(meeting_x), straight("B", **NO_DETOUR), sector=sector)
    held = [each.level for name in "AB" for each in answer[name].manoeuvres or ()]
    assert held == [level] * bool(level)


@pytest.mark.parametrize(("meeting_x", "level"), [(-14, 310), (14, 320)])
def test_each_member_keeps_its_level_rule(meeting_x, level):
    levels = {"levels": [300, 310, 320]}
    sector = region(levels, levels | {"level_rule": "semicircular", "dividing_track_deg": 180})
    answer = example(
        opposing(meeting_x), straight("B", climb_fpm=2000, descent_fpm=2000, **NO_DETOUR), sector=sector
    )
    assert [each.level for each in answer["B"].manoeuvres] == [level]


def test_a_release_takes_a_level_that_every_member_on_its_way_has():
    sector = region({"levels": [290, 300]}, {"levels": [300, 310]})
    assert example(release("B", requested_level=310), sector=sector)["B"].level == 300
    assert example(release("B", (5, -30), (5, 30), requested_level=310), sector=sector)["B"].level == 310


def test_releases_on_levels_500_ft_apart_are_not_separated_by_them():
    pair = release("A", (2, 30), (2, -30), max_angle_deg=0), release("B", (-2, -30), (-2, 30))
    run = example(*pair, sector=region({"levels": [300]}, {"levels": [305]}))
    assert (run["A"].level, run["B"].level, run["B"].leg.kind) == (305, 300, "RF")


def test_a_members_restricted_area_is_avoided():
    sector = region(east={"restricted": [{"id": "R", "boundary": box(3, -1, 5, 1)}]})
    answer = example(straight("B"), sector=sector)["B"]
    assert (kinds(answer), answer.reason.avoided[0].area_id) == (["detour"], "R")


def test_an_event_that_names_a_member_is_told_the_region():
    rejection = example(sector=region()).rejection(straight("B", sector="W"))
    assert rejection.cause == "unknown_sector"
    assert "region 'S'" in rejection.detail


def test_the_load_of_each_member_survives_a_restart():
    run = example(straight("B"), straight("C", entry_s=200), sector=region())
    for now_s, load in (250, {"W": 2, "E": 0}), (350, {"W": 1, "E": 1}), (700, {"W": 0, "E": 1}):
        run.step(now=at(now_s))
        assert run.restart() == {}
        assert run.planner.census().load_by_member == load


def test_a_member_may_be_renamed_under_its_flights():
    member = {"id": "OLD", "boundary": box(-30, -30, 30, 30), "levels": [300]}
    run = example(straight("A"), sector=Region(id="S", members=[member]))
    run.restart(members=[member | {"id": "NEW"}])
    assert run.planner.census().load_by_member == {"NEW": 0}
