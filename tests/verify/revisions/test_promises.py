"""What may not change from one plan to the next, and what is owed to unresolved flights."""

import pytest

from cdstream.verify.pairs import separation
from cdstream.verify.stream import verify
from cdstream.wire.arrivals import Arrival
from cdstream.wire.clearances import Reason
from cdstream.wire.rejections import EventError
from tests.support.messages import answer, arrivals, at, box, cancel, flight_plan, release, square_sector
from tests.support.route_answers import route_answer
from tests.support.verifying import failed

EAST, HEAD_ON = release("E"), ((30, 0), (-30, 0))
RECONFIGURED = {"amended": True, "reason": Reason(kind="reconfigured", text="Made up.")}


@pytest.mark.parametrize(("issued_s", "faults"), [(-181, []), (-180, ["stability"])])
def test_a_release_is_frozen_earlier_by_its_time_uncertainty(issued_s, faults):
    flight = release("E", time_uncertainty_s=60)
    assert failed(answer(flight), answer(flight, 2, 2, 310, amended=True, issued_at=at(issued_s))) == faults


@pytest.mark.parametrize(
    ("issued_s", "changes", "faults"),
    [
        (-120, {}, []),
        (-121, {"level": 310}, []),
        (-120, {"level": 310}, ["stability"]),
        (-120, {"angle_deg": 5}, ["stability"]),
        (-500, {"status": "unresolved"}, ["stability"]),
    ],
)
def test_sending_a_release_again_does_not_unfreeze_it(issued_s, changes, faults):
    again = release("E", issued_s=issued_s)
    assert failed(answer(EAST), answer(again, 2, 2, **changes), events=[EAST, again]) == faults


@pytest.mark.parametrize("angle_deg", [0, 10])
@pytest.mark.parametrize(("follower_s", "faults"), [(-50, ["stability"]), (100, [])])
def test_a_frozen_release_keeps_its_place_through_a_change_if_that_is_clear(angle_deg, follower_s, faults):
    other, later = release("F", entry_s=2 * follower_s - 100), release("E", entry_s=60, issued_s=-50)
    messages = (
        answer(EAST, angle_deg=angle_deg),
        answer(other, 2, angle_deg=angle_deg),
        answer(later, 3, 2, 310),
    )
    assert failed(*messages, events=[EAST, other, later]) == faults


@pytest.mark.parametrize(("plan", "faults"), [(2, ["separation"]), (3, ["stability"])])
def test_a_frozen_release_that_changes_does_not_yield_to_a_newcomer_of_the_same_plan(plan, faults):
    other, later = release("N", *HEAD_ON, 200, -10), release("E", entry_s=3, issued_s=-10)
    messages = answer(EAST), answer(other, plan), answer(later, 3, 2, 310)
    assert failed(*messages, events=[EAST, other, later]) == faults


@pytest.mark.parametrize(
    ("level", "words", "faults"),
    [(310, "recleared", []), (310, "cleared", ["stability"]), (300, "cleared", [])],
)
def test_a_changed_clearance_reads_as_a_reclearance(level, words, faults):
    changed = answer(release("E", entry_s=9), 2, 2, level, instruction=f"E, {words} flight level {level}.")
    assert failed(answer(EAST), changed) == faults


def test_a_published_time_uncertainty_holds_whatever_the_configuration_says_now():
    promised, follower = answer(EAST, time_uncertainty_s=30), release("F", entry_s=70)
    assert failed(promised, answer(follower, 2), events=[EAST, follower]) == ["separation"]
    assert failed(promised, answer(EAST, 2, 2, 310, amended=True)) == ["stability"]
    assert failed(promised, answer(EAST, 2, 2, 310, amended=True, time_uncertainty_s=30)) == []


@pytest.mark.parametrize(
    ("issued_s", "faults"), [(-131, []), (-11, ["stability"]), (-9, ["jump"]), (599, ["jump"])]
)
def test_a_release_that_may_have_entered_keeps_its_level(issued_s, faults):
    first, changed = (
        release("E", time_uncertainty_s=10, **own) for own in ({}, {"issued_s": issued_s, "speed_kt": 350})
    )
    assert failed(answer(first), answer(changed, 2, 2, 310), events=[first, changed]) == faults


@pytest.mark.parametrize("own", [{"allowed_levels": [310]}, {"entry_s": 900}])
def test_a_release_that_says_that_it_is_elsewhere_is_believed(own):
    changed = release("E", issued_s=10, **own)
    assert failed(answer(EAST), answer(changed, 2, 2, 310), events=[EAST, changed]) == []


def test_a_new_configuration_does_not_move_an_aircraft_in_the_air():
    def straightened(issued_s):
        return failed(answer(EAST, angle_deg=19), answer(EAST, 2, 2, issued_at=at(issued_s), **RECONFIGURED))

    assert (straightened(-1), straightened(300)) == ([], ["jump"])
    assert failed(answer(EAST), answer(release("E", (-20, 1), issued_s=100), 2, 2, angle_deg=5)) == ["jump"]


@pytest.mark.parametrize(("angle_deg", "faults"), [(9.5, []), (19, ["jump"]), (0, ["jump"])])
def test_a_release_from_half_way_along_an_arc_stays_on_it(angle_deg, faults):
    onward = release("E", (0, 5.0203), entry_s=305.6, issued_s=305.6)
    assert failed(answer(EAST, angle_deg=19), answer(onward, 2, 2, angle_deg=angle_deg)) == faults


@pytest.mark.parametrize(("angle_deg", "faults"), [(21.6, []), (19, ["jump"])])
def test_a_new_arc_passes_where_the_aircraft_is(angle_deg, faults):
    elsewhere = release("E", exit=(30, -1.4), issued_s=305.6)
    assert failed(answer(EAST, angle_deg=19), answer(elsewhere, 2, 2, angle_deg=angle_deg)) == faults


def test_a_release_in_the_air_with_wholly_other_ends_is_believed():
    report = release("E", (-30, -20), (0, -25), entry_s=300, issued_s=305)
    assert failed(answer(EAST, angle_deg=19), answer(report, 2, 2)) == []


STUCK = release("U", allowed_levels=[300])


def through(flight, *others, stuck=STUCK, **settings):
    """`flight` is cleared at FL300, after `stuck` was left unresolved. The others are at FL310."""
    messages = [answer(each, 1, level=310) for each in others]
    messages += [answer(stuck, 1, status="unresolved"), answer(flight, 2)]
    return failed(*messages, events=[*others, stuck, flight], **settings)


def test_a_flight_is_not_cleared_through_an_unresolved_one_if_another_level_is_clear():
    assert through(release("C", *HEAD_ON)) == through(release("C", *HEAD_ON, issued_s=-30)) == ["unresolved"]
    assert through(release("C", (30, 5.1), (-30, 5.1))) == []
    assert through(release("C", *HEAD_ON, allowed_levels=[300])) == []
    assert through(release("C", *HEAD_ON), level_rule="semicircular", levels=[300, 330]) == []
    assert (
        through(
            release("C", *HEAD_ON), restricted=[{"id": "R", "boundary": box(0, 0.1, 5, 5), "levels": [310]}]
        )
        == []
    )


@pytest.mark.parametrize(("apart_nmi", "faults"), [(5.2, []), (5.3, ["unresolved"])])
def test_a_place_counts_only_if_it_is_clear_with_a_margin(apart_nmi, faults):
    assert through(release("C", *HEAD_ON), release("B", (-30, apart_nmi), (30, apart_nmi))) == faults


@pytest.mark.parametrize(
    ("fields", "faults"),
    [
        ({"requested_level": 290}, ["unresolved"]),
        ({"previous_level": 300}, ["unresolved"]),
        ({"requested_level": 305}, []),
        ({}, []),
    ],
)
def test_an_unresolved_release_counts_where_its_level_is_known(fields, faults):
    assert through(release("C", *HEAD_ON), stuck=release("U", **fields)) == faults


@pytest.mark.parametrize("batch", [1, 100])
@pytest.mark.parametrize(
    ("cancelled_s", "moves", "faults"), [(370, False, ["unresolved"]), (370, True, []), (380, False, [])]
)
def test_a_flight_makes_way_as_soon_as_there_is_room(monkeypatch, batch, cancelled_s, moves, faults):
    monkeypatch.setattr(separation, "_BATCH", batch)
    cleared, above = (release(name, *HEAD_ON, entry_s=500) for name in "CW")
    late, when = release("L", issued_s=10, requested_level=300), {"issued_at": at(cancelled_s)}
    messages = [answer(cleared), answer(above, 2, level=310), answer(late, 3, status="unresolved")]
    messages += [answer(above, 4, 2, status="cancelled", **when)]
    messages += [answer(cleared, 4, 2, 310, amended=True, **when)] * moves
    assert failed(*messages, events=[cleared, above, late, cancel("W", cancelled_s)]) == faults


@pytest.mark.parametrize(("issued_s", "faults"), [(-1, []), (1, ["unresolved"])])
def test_nobody_is_newly_cleared_through_an_unresolved_aircraft_in_the_air(issued_s, faults):
    stuck = flight_plan("U", (-30, 0, 0, 30_000), (30, 0, 600, 30_000))
    other = flight_plan("C", (30, 0, 200, 30_000), (-30, 0, 800, 30_000), issued_s=issued_s)
    assert failed(route_answer(stuck, status="unresolved"), route_answer(other, 2)) == faults


@pytest.mark.parametrize(("y", "faults"), [(9, ["unresolved"]), (-2, [])])
def test_an_aircraft_that_loses_its_clearance_in_mid_arc_is_still_on_that_arc(y, faults):
    lost = answer(EAST, 2, 2, status="unresolved", issued_at=at(100), **RECONFIGURED)
    newcomer = answer(release("N", (10, y), (-10, y), entry_s=200, issued_s=110), 3)
    assert failed(answer(EAST, angle_deg=19), lost, newcomer) == faults


def plan(issued_s=-600, last_x=30, **fields):
    points = (-30, 0, 0, 30_000), (20, 0, 500, 30_000), (last_x, 0, 600, 30_000)
    return flight_plan("A", *points, issued_s=issued_s, **{"max_delay_s": 60} | fields)


DETOUR = {"detours": [(100, 400, 10)]}
STEP = {"level_changes": [(100, (160, 31_000), (400, 31_000), 440)]}


@pytest.mark.parametrize(("manoeuvre", "last_s"), [(DETOUR, -20), (STEP, -20), ({"delay_s": 10}, -120)])
@pytest.mark.parametrize("uncertainty_s", [0, 15])
def test_a_flight_plan_is_fixed_for_the_freeze_and_its_time_uncertainty(manoeuvre, last_s, uncertainty_s):
    first = plan(time_uncertainty_s=uncertainty_s)
    for late_s, faults in (0, []), (1, ["stability"]):
        when = {"issued_at": at(last_s - uncertainty_s + late_s)}
        assert failed(route_answer(first, **manoeuvre, **when)) == faults
        assert failed(route_answer(first, **manoeuvre, **when), in_advance=True) == []
        for old, new in ({}, manoeuvre), (manoeuvre, {}):
            assert (
                failed(route_answer(first, **old), route_answer(first, 2, 2, amended=True, **new, **when))
                == faults
            )


@pytest.mark.parametrize(
    ("old", "new", "faults"),
    [
        (DETOUR, DETOUR | {"level_changes": [(330, (390, 31_000), (510, 31_000), 550)]}, []),
        (DETOUR, {"detours": [(100, 400, -10)]}, ["stability"] * 2),
        (STEP, {"level_changes": [(100, (160, 31_000), (500, 31_000), 540)]}, ["stability"] * 2),
    ],
)
def test_a_manoeuvre_under_way_is_kept_whole(old, new, faults):
    amendment = route_answer(plan(), 2, 2, amended=True, issued_at=at(200), **new)
    assert failed(route_answer(plan(), **old), amendment) == faults


def test_after_an_event_of_its_own_it_keeps_what_is_under_way_where_the_route_is_the_same():
    def after(changed, **manoeuvres):
        messages = route_answer(plan(), **DETOUR, delay_s=20), route_answer(changed, 2, 2, **manoeuvres)
        return failed(*messages, events=[plan(), changed])

    further_on = plan(200, last_x=29, max_angle_deg=0, max_delay_s=0)
    assert after(further_on, **DETOUR, delay_s=20) == []
    assert after(further_on, delay_s=20) == after(plan(200), **DETOUR)[:1] == ["stability"]
    elsewhere = flight_plan("A", (-30, 9, 0, 30_000), (30, 9, 600, 30_000), issued_s=200)
    assert after(elsewhere, delay_s=20) == []


def test_a_route_clearance_is_not_taken_away_and_a_change_reads_as_one():
    first = route_answer(plan())
    assert failed(first, route_answer(plan(), 2, 2, amended=True, status="unresolved")) == ["stability"]
    assert failed(first, route_answer(plan(last_x=29), 2, 2, amended=True)) == ["answer"]
    for words, faults in ("recleared", []), ("cleared", ["stability"]):
        assert failed(first, route_answer(plan(), 2, 2, amended=True, instruction=words, **STEP)) == faults


def test_flight_plans_are_answered_like_releases():
    first, gone = route_answer(plan()), cancel("A", -300)
    cancelled = route_answer(plan(), 2, 2, status="cancelled", issued_at=at(-300))
    assert failed(first, cancelled, events=[plan(), plan(), gone]) == []
    assert failed(first, events=[plan(), gone]) == failed(first, cancelled, events=[plan()]) == ["answer"]
    assert failed(first, events=[plan(), plan(-500)]) == ["answer"]
    as_release = release("A", issued_s=-500)
    assert failed(first, answer(as_release, 2, 2), events=[plan(), as_release]) == []


def test_one_that_is_unresolved_in_a_manoeuvre_may_be_published_on_a_route_that_joins_old_and_new():
    changed = flight_plan("A", (-30, 0, 0, 30_000), (0, 0, 300, 30_000), (30, 9, 600, 30_000), issued_s=200)
    joined = flight_plan("A", (-30, 0, 0, 30_000), (10, 0, 400, 30_000), (30, 9, 600, 30_000), issued_s=200)
    later = route_answer(joined, 2, 2, status="unresolved"), route_answer(changed, 3, 3, issued_at=at(600))
    assert failed(route_answer(plan(), **DETOUR), *later, events=[plan(), changed]) == []
    assert "answer" in failed(route_answer(plan()), *later, events=[plan(), changed])


def rejected(event, cause):
    return [arrivals(event)[0].rejected(EventError(cause, "Made up."))]


@pytest.mark.parametrize(("issued_s", "faults"), [(5390, ["answer"]), (5410, [])])
def test_an_update_is_not_too_late_while_the_flight_is_in_the_sector(issued_s, faults):
    slow, update = release("E", speed_kt=40), release("E", speed_kt=39, issued_s=issued_s)
    assert failed(answer(slow), events=[slow, update], rejections=rejected(update, "too_late")) == faults


def test_a_repeat_hours_later_may_be_too_late():
    update, later = release("E", entry_s=5, issued_s=-500), release("L", entry_s=9000, issued_s=8400)
    messages = (
        answer(EAST),
        answer(update, 2, 2),
        answer(release("M", entry_s=900, issued_s=0), 3),
        answer(later, 4),
    )
    events = [EAST, update, release("M", entry_s=900, issued_s=0), later, update]
    assert failed(*messages, events=events, rejections=rejected(update, "too_late")) == []


@pytest.mark.parametrize(("issued_s", "faults"), [(-601, []), (-600, ["answer"])])
def test_an_update_is_stale_only_after_a_later_one(issued_s, faults):
    update = release("E", entry_s=5, issued_s=issued_s)
    assert failed(answer(EAST), events=[EAST, update], rejections=rejected(update, "stale")) == faults


def test_an_undated_update_to_an_earlier_entry_is_not_stale():
    first, update = release("E", issued_at=None), release("E", entry_s=-60, issued_at=None)
    messages, events = [answer(first, issued_at=at(-600))], [Arrival(first), Arrival(update)]
    (fault,) = verify({"S": square_sector()}, messages, events, rejected(update, "stale")).faults
    assert "stale" in fault.detail


def test_a_much_later_event_of_the_same_plan_excuses_no_conflict():
    assert failed(answer(EAST), answer(release("W", *HEAD_ON), 2, issued_at=at(8400))) == ["separation"]
