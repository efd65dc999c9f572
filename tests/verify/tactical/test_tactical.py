"""Each check of tactical messages can fail. All fly a mile every ten seconds."""

import math

import pytest

from cdstream.wire.reports import Unable
from tests.support.messages import answer, area, at, box, flight_plan, flying, release
from tests.support.route_answers import tactical_answer
from tests.support.verifying import failed

START, END = (-30, 0, 0, 30_000), (30, 0, 600, 30_000)
PLAN = flight_plan("A", START, END)
FIRST = tactical_answer(PLAN)
WEST = flight_plan("W", (30, 0, 0, 30_000), (-30, 0, 600, 30_000))
SECTOR = {"mode": "tactical", "lookahead_s": 300, "levels": [280, 290, 300, 310, 320, 330]}


# Nothing is judged beyond the last event.
LATER = area("far", (-30, -30, -29, -29), 200)


def judged(*messages, events=(PLAN,), **settings):
    return failed(*messages, events=list(events), **SECTOR | settings)


def stepped(feet=31_000, reached_s=200, left_s=400, level=None, flight=PLAN, **fields):
    corners = (100, 30_000), (reached_s, feet), (left_s, feet), (600, 30_000)
    way = [START, *((time_s / 10 - 30, 0, time_s, ft) for time_s, ft in corners)]
    return tactical_answer(flight, way=way, orders=[(100, left_s, level or feet // 100)], **fields)


def turned(turn_deg, start_s=100, listed=True, flight=PLAN, **fields):
    corner = complex(start_s / 10 - 30, 0) + 25 * complex(
        math.cos(math.radians(turn_deg)), math.sin(math.radians(turn_deg))
    )
    end_s = round(start_s + 250 + 10 * abs(30 - corner), 3)
    way = (
        START,
        (start_s / 10 - 30, 0, start_s, 30_000),
        (corner.real, corner.imag, start_s + 250, 30_000),
        (30, 0, end_s, 30_000),
    )
    return tactical_answer(flight, way=way, orders=[(start_s, end_s)] * listed, **fields)


def test_right_messages_pass_cleared_or_not():
    arc = tactical_answer(PLAN, arcs=[(100, 500, 20)], orders=[(100, 500)])
    for message in FIRST, stepped(), turned(20), arc, tactical_answer(PLAN, delay_s=60):
        assert judged(message) == judged(message.model_copy(update={"status": "unresolved"})) == []


@pytest.mark.parametrize(
    ("update", "check"),
    [
        ({"status": "unresolved", "legs": None}, "message"),
        ({"lookahead_s": 299}, "message"),
        ({"legs": stepped().legs[:1] + stepped().legs[2:]}, "leg"),
        ({"profile": stepped().profile[:-1]}, "profile"),
        ({"manoeuvres": ()}, "profile"),
        ({"delay_s": 5}, "manoeuvre"),
        ({"manoeuvres": stepped().manoeuvres * 2}, "manoeuvre"),
        ({"profile": FIRST.profile}, "manoeuvre"),
    ],
)
def test_the_form_of_a_message(update, check):
    assert set(failed(stepped().model_copy(update=update), **SECTOR)) == {check}


def test_a_strategic_sector_gets_no_tactical_message():
    assert failed(FIRST) == ["message"]


@pytest.mark.parametrize("make", [stepped, lambda **fields: turned(20, **fields)])
def test_a_new_manoeuvre_has_30_s_of_notice_and_an_old_one_needs_none(make):
    def amended(issued_s):
        return make(plan=2, revision=2, issued_s=issued_s, amended=True)

    assert judged(FIRST, amended(70)) == []
    assert judged(FIRST, amended(71)) == ["stability"]
    assert judged(make(), amended(150)) == []
    assert judged(FIRST, amended(70), freeze_s=45) == ["stability"]
    assert judged(FIRST, make(plan=2, revision=2, issued_s=70)) == ["stability"]


@pytest.mark.parametrize(
    ("change", "sector", "faults"),
    [
        ({"left_s": 320}, {}, []),
        ({"left_s": 319}, {}, ["level"]),
        ({"feet": 30_500}, {}, ["level"]),
        ({"reached_s": 186}, {}, []),
        ({"reached_s": 185}, {}, ["profile"]),
        ({"feet": 29_000, "reached_s": 140}, {}, []),
        ({"feet": 29_000, "reached_s": 139}, {}, ["profile"]),
        ({}, {"max_above_filed_ft": 999}, ["profile"]),
        ({"feet": 32_000, "reached_s": 275}, {}, []),
        ({"feet": 32_000, "reached_s": 275}, {"level_rule": "semicircular"}, ["level"]),
        ({"level": 290}, {}, ["profile", "manoeuvre"]),
    ],
)
def test_the_limits_of_a_level_change(change, sector, faults):
    assert judged(stepped(**change), **sector) == faults


def test_the_limits_of_a_turn():
    assert judged(turned(12)) == judged(turned(20), detour_shapes=["rf"]) == ["turn"]
    assert judged(turned(20, listed=False)) == ["manoeuvre"]
    assert judged(turned(20, listed=False, instruction="Continue present track.")) == []
    assert set(judged(turned(20), boundary=box(-30, -30, 30, 5))) == {"boundary"}
    rigid = flight_plan("A", START, END, max_speed_change_pct=0)
    assert judged(turned(20, flight=rigid), events=[rigid]) == ["turn"]


@pytest.mark.parametrize(
    "sector", [{"max_angle_deg": 19}, {"min_radius_nmi": 60}, {"detour_shapes": ["heading"]}]
)
def test_the_limits_of_an_arc(sector):
    assert judged(tactical_answer(PLAN, arcs=[(100, 500, 20)], orders=[(100, 500)]), **sector) == ["turn"]


@pytest.mark.parametrize(
    ("issued_s", "first_ft", "delay_s", "faults"),
    [
        (-600, 30_000, 60, []),
        (-600, 30_000, 61, ["delay"]),
        (-780, 30_000, 300, []),
        (-780, 30_000, 301, ["delay"]),
        (-100, 1000, 300, []),
    ],
)
def test_a_delay_can_be_taken(issued_s, first_ft, delay_s, faults):
    plan = flight_plan("A", (-30, 0, 0, first_ft), END, issued_s=issued_s)
    assert judged(tactical_answer(plan, delay_s=delay_s), events=[plan]) == faults


def test_a_refused_level_is_not_given_again():
    events = [PLAN, Unable(sector="S", flight_id="A", issued_at=at(-300), revision=1, level=310)]
    again = {"plan": 2, "revision": 2, "issued_s": -300, "reason": {"kind": "unable", "text": "Made up."}}
    assert judged(stepped(), stepped(29_000, **again), events=events) == []
    assert judged(stepped(), stepped(**again), events=events) == ["level"]


@pytest.mark.parametrize(("unplanned", "faults"), [("advise", []), ("avoid", ["manoeuvre"])])
def test_an_aircraft_without_a_flight_plan_is_given_manoeuvres_only_if_the_sector_says_so(unplanned, faults):
    assert failed(stepped(unplanned=True), unplanned=unplanned, **SECTOR) == faults


@pytest.mark.parametrize(("solved_s", "faults"), [(0, []), (50, []), (100, ["separation"])])
def test_a_conflict_is_solved_before_it_is_nearer_than_the_lookahead(solved_s, faults):
    """As filed they are 5 nmi apart at 275 s."""
    first = [tactical_answer(each, plan, lookahead_s=240) for plan, each in enumerate((PLAN, WEST), 1)]
    given_up = tactical_answer(PLAN, 3, 2, issued_s=solved_s, status="unresolved", amended=True)
    assert judged(*first, given_up, events=[PLAN, WEST], lookahead_s=240) == faults


def test_a_level_change_or_a_turn_separates_and_so_must_a_release():
    events = [PLAN, WEST, LATER]
    for message, faults in (
        (FIRST, ["separation"]),
        (stepped(), []),
        (turned(20), []),
        (turned(5), ["separation"]),
    ):
        assert judged(message, tactical_answer(WEST, 2), events=events) == faults
    released = release("R", (30, 0), (-30, 0))
    assert judged(FIRST, answer(released, 2), events=[PLAN, released, LATER]) == ["separation"]


@pytest.mark.parametrize(("late_s", "faults"), [(0, []), (70, ["separation"])])
def test_a_clearance_is_moved_to_its_reports(late_s, faults):
    """N is to cross 80 s behind A."""
    north = flight_plan("N", (0, -30, 80, 30_000), (0, 30, 680, 30_000))
    reports = flying("A", (-30, 0, late_s, 30_000), (-10, 0, 200 + late_s, 30_000))
    assert judged(FIRST, tactical_answer(north, 2), events=[PLAN, north, *reports]) == faults


@pytest.mark.parametrize(
    ("y", "late_s", "faults"), [(7, 50, []), (11, 0, ["position"]), (0, 200, ["position"])]
)
def test_a_prediction_that_is_far_off_needs_a_new_message(y, late_s, faults):
    reports = flying("A", (10, y, 400 + late_s, 30_000), (25, y, 550 + late_s, 30_000))
    assert judged(FIRST, events=[PLAN, *reports]) == faults


def test_its_legs_begin_where_it_is():
    beside = tactical_answer(PLAN, way=[(-30, 4, 0, 30_000), END], instruction="Proceed direct to END.")
    assert judged(beside) == ["jump"]


def test_a_cleared_flight_keeps_out_of_areas_once_they_are_within_the_lookahead():
    storm, restricted = area("CB", (0, -2, 4, 2), -300), [{"id": "R", "boundary": box(0, -2, 4, 2)}]
    events, around = [PLAN, storm, LATER], turned(20, plan=2, revision=2, issued_s=0, amended=True)
    assert (
        judged(FIRST, events=events) == judged(FIRST, events=[PLAN, LATER], restricted=restricted) == ["area"]
    )
    assert judged(FIRST, around, events=events) == []
    assert judged(FIRST, events=[PLAN, storm, area("CB", None, 0), LATER]) == []


@pytest.mark.parametrize(("words", "faults"), [("as filed", ["profile"]), ("Maintain flight level 300", [])])
def test_a_climb_is_not_put_off_in_silence(words, faults):
    climbing = flight_plan("A", START, (-10, 0, 200, 32_000), (30, 0, 600, 32_000))
    way = START, (10, 0, 400, 30_000), (30, 0, 600, 32_000)
    assert judged(tactical_answer(climbing, way=way, instruction=words), events=[climbing]) == faults


def test_an_answer_that_needs_no_event_leaves_one_of_the_same_moment_to_the_next():
    again = flight_plan("A", START, END, issued_s=50)
    later = [tactical_answer(again, revision, revision) for revision in (2, 3)]
    assert judged(tactical_answer(PLAN, status="unresolved"), *later, events=[PLAN, again]) == []


def test_a_detour_under_way_may_rejoin_the_route_before_its_next_filed_point():
    way = (-20, 12, 100, 30_000), (-4, 0, 300, 30_000), (30, 0, 640, 30_000)
    filed = flight_plan("A", way[0], (30, 0, 614.2, 30_000)).route
    onward = tactical_answer(
        PLAN, 2, 2, way=way, orders=[(100, 300)], issued_s=100, filed=filed, amended=True
    )
    assert judged(turned(20), onward) == failed(turned(20), onward, **SECTOR) == []
