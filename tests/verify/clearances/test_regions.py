"""Each check of a region can fail: its crossings, its members' levels, and the part that is planned."""

import pytest

from cdstream.wire.clearances import Crossing
from cdstream.wire.region import Region
from tests.support.messages import answer, at, box, flight_plan, release
from tests.support.route_answers import route_answer
from tests.support.verifying import failed, faults_of

LEVELS = [300, 310, 320]


def region(*members, origin=None):
    """Each member is its id, its west and east edges, and any keys of its own."""
    return Region(
        id="S",
        members=[
            {"id": name, "boundary": box(west, -30, east, 30, origin), "levels": LEVELS} | dict(*keys)
            for name, west, east, *keys in members
        ],
    )


def crossings(*rows):
    """Each row is a member, two times, and two altitudes unless both are FL300."""
    return tuple(
        Crossing(
            sector=name,
            entry_time=at(a),
            exit_time=at(b),
            entry_altitude_ft=feet[0],
            exit_altitude_ft=feet[1],
        )
        for name, a, b, *feet in ((*row, 30_000, 30_000) for row in rows)
    )


EAST = flight_plan("A", (-30, 0, 0, 30_000), (30, 0, 600, 30_000))
HALVES = region(("W", -30, 0), ("E", 0, 30))
HANDED_OVER = ("W", 0, 300), ("E", 300, 600)


def said(sector, *rows, flight=EAST, **fields):
    message = route_answer(flight, crossings=crossings(*rows), **fields)
    return [f"{each.check}: {each.detail}" for each in faults_of(message, events=[flight], sector=sector)]


@pytest.mark.parametrize("origin", [None, (8.0, 47.0), (180.0, 60.0)])
def test_right_crossings_pass_and_late_ones_fail(origin):
    halves = region(("W", -30, 0), ("E", 0, 30), origin=origin)
    ends = (-29, 0, 10, 30_000), (29, 0, 590, 30_000)
    plan, released = (
        flight_plan("A", *ends, origin=origin),
        release("A", (-29, 0), (29, 0), 10, origin=origin),
    )
    for handed_s, faults in (300, []), (315, ["crossing"]), (295, ["crossing"]):
        listed = crossings(("W", 10, handed_s), ("E", handed_s, 590))
        for message in route_answer(plan, crossings=listed), answer(released, crossings=listed):
            assert failed(message, sector=halves, origin=origin) == faults


def test_crossings_go_with_a_clearance_in_a_region():
    listed = crossings(*HANDED_OVER)
    assert failed(route_answer(EAST), sector=HALVES) == ["message"]
    assert failed(route_answer(EAST, status="unresolved", crossings=listed), sector=HALVES) == ["message"]
    assert failed(route_answer(EAST, crossings=listed)) == ["message"]
    unreadable = crossings(("W", 0, 300, float("nan"), 30_000), HANDED_OVER[1])
    assert failed(route_answer(EAST, crossings=unreadable), sector=HALVES) == ["message"]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([], "it is in W from 2026-01-01T12:00:01Z, with no crossing"),
        ([("W", 0, 300)], "do not run from entry_time to exit_time"),
        ([("W", 0, 600)], "it is not in W from 2026-01-01T12:05:01Z"),
        ([("W", 0, 300), ("X", 300, 600)], "X is not a member"),
        ([("W", 0, 300), ("E", 300, 300), ("E", 300, 600)], "does not end after it starts"),
        ([("W", 0, 300), ("E", 300.5, 600)], "are apart by 0.5 s"),
        ([("W", 0, 300), ("E", 299.5, 600)], "overlap by 0.5 s"),
        ([("W", 0, 300), ("E", 320, 600)], "it is in E from 2026-01-01T12:05:01Z, with no crossing"),
        ([("W", 0, 100), ("W", 100, 300), ("E", 300, 600)], "hands it over to itself"),
        ([("W", 0, 100), ("E", 100, 105), ("W", 105, 300), ("E", 300, 600)], "it is not in E"),
        ([("W", 0, 295), ("E", 295, 600)], "it leaves W at 2026-01-01T12:04:59Z"),
        ([("W", 0, 300, 30_000, 30_001), ("E", 300, 600)], "not the same on both sides"),
        ([("W", 0, 300, 30_000, 30_010), ("E", 300, 600, 30_010, 30_000)], "not 30,010 ft"),
    ],
)
def test_wrong_crossings(rows, words):
    faults = said(HALVES, *rows)
    assert any(words in each for each in faults), faults
    assert all(each.startswith("crossing: ") for each in faults)


def test_a_seam_is_closed_but_a_wide_gap_is_not():
    assert said(region(("W", -30, 0), ("E", 0.9, 30)), *HANDED_OVER) == []
    apart = region(("W", -30, 0), ("E", 5, 30))
    assert said(apart, ("W", 0, 300), ("E", 350, 600)) == []
    assert "it is not in E" in said(apart, *HANDED_OVER)[0]


def test_a_flight_stays_in_a_member_that_another_overlaps():
    overlapping = region(("W", -30, 10), ("E", 0, 30))
    assert said(overlapping, ("W", 0, 400), ("E", 400, 600)) == []
    assert "it leaves W" in said(overlapping, *HANDED_OVER)[0]


def test_crossings_follow_what_is_flown():
    stacked = region(("LOW", -30, 30, {"levels": [300]}), ("HIGH", -30, 30, {"levels": [310]}))
    step = {"level_changes": [(100, (160, 31_000), (400, 31_000), 440)]}
    rows = (
        ("LOW", 0, 130, 30_000, 30_500),
        ("HIGH", 130, 420, 30_500, 30_500),
        ("LOW", 420, 600, 30_500, 30_000),
    )
    assert said(stacked, *rows, **step) == []
    assert "it is not in LOW" in said(stacked, ("LOW", 0, 600), **step)[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"levels": [300, 310]}, "level: FL320 is not a level of E"),
        ({"level_rule": "semicircular"}, "level: FL320 is not for a track of 090.0° in E"),
    ],
)
def test_a_level_must_be_open_in_the_member_below(keys, words):
    sector = region(("W", -30, 0), ("E", 0, 30, keys))

    def levels_said(until_s):
        step = (20, (140, 32_000), (until_s, 32_000), until_s + 80)
        return [each for each in said(sector, *HANDED_OVER, level_changes=[step]) if each.startswith("level")]

    assert levels_said(300) == []
    assert levels_said(305) == [words]
    for exit_x, faulted in (-1, False), (30, True):
        message = answer(release("R", exit=(exit_x, 0)), level=320, crossings=())
        assert ("level" in failed(message, sector=sector)) == faulted


def test_over_no_member_any_level_will_do():
    sector = region(("W", -30, -15, {"levels": [300]}), ("E", 15, 30, {"levels": [300, 310]}))
    step = (160, (220, 31_000), (380, 31_000), 420)
    assert said(sector, ("W", 0, 150), ("E", 450, 600), level_changes=[step]) == []


def test_what_is_planned_is_decided_by_each_members_own_levels():
    sector = region(("W", -30, 0, {"levels": [320]}), ("E", 0, 30))
    assert said(sector, ("E", 300, 600), span_s=(300, 600)) == []
    assert said(sector, ("E", 0, 600)) == [
        "route: it is outside the sector at its entry_time or its exit_time"
    ]
    assert "before its entry_time" in said(HALVES, ("E", 300, 600), span_s=(300, 600))[0]
