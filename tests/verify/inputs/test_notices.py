"""Each check of the areas that notices close can fail."""

import pytest

from cdstream.wire.rejections import EventError
from tests.support.messages import answer, area, at, box, flight_plan, release
from tests.support.route_answers import route_answer
from tests.support.verifying import failed

PLAN = flight_plan("A", (-30, 0, 0, 30_000), (30, 0, 600, 30_000))
MIDDLE, ASIDE = (-2, -2, 2, 2), (-2, 10, 2, 14)
BLAMING = {"amended": True, "reason": {"kind": "area", "text": "Made up."}}
KINDS = pytest.mark.parametrize(("flight", "reply"), [(PLAN, route_answer), (release("A"), answer)])


def other(issued_s, plan):
    """An event and its answer, which only move the clock."""
    flight = release("B", (-30, -25), (30, -25), issued_s=issued_s)
    return flight, answer(flight, plan)


@KINDS
@pytest.mark.parametrize("issued_s", [-700, -600, -500])
@pytest.mark.parametrize(
    ("corners", "fields", "faults"),
    [
        (MIDDLE, {}, ["area"]),
        (ASIDE, {}, []),
        (MIDDLE, {"levels": [310]}, []),
        (MIDDLE, {"end": at(279)}, []),
        (MIDDLE, {"end": at(281)}, ["area"]),
        (MIDDLE, {"start": at(321)}, []),
    ],
)
def test_a_cleared_flight_keeps_out_whichever_came_first(flight, reply, issued_s, corners, fields, faults):
    events = sorted([flight, area("CB", corners, issued_s, **fields)], key=lambda each: each.issued_at)
    assert failed(reply(flight), events=events) == faults


def test_the_backlog_has_a_little_time():
    for amended_s, faults in (-480, []), (-460, ["area"]):
        meanwhile, its_answer = other(-490, 2)
        around = route_answer(PLAN, 3, 2, detours=[(0, 600, 15)], issued_at=at(amended_s), **BLAMING)
        events = [PLAN, area("CB", MIDDLE, -500), meanwhile]
        assert failed(route_answer(PLAN), its_answer, around, events=events) == faults


@KINDS
def test_a_plan_made_in_advance_keeps_out_before_its_last_event_too(flight, reply):
    last = release("B", (-30, -25), (30, -25), entry_s=6000, issued_s=5000)
    messages = reply(flight, issued_at=at(5000)), answer(last)
    for corners, faults in (MIDDLE, ["area"]), (ASIDE, []):
        assert failed(*messages, events=[area("CB", corners, -700), flight, last], in_advance=True) == faults


@KINDS
def test_renewing_a_notice_gives_no_more_time(flight, reply):
    def faults(*later):
        return failed(reply(flight), events=[flight, area("CB", MIDDLE, -500), *later])

    renewed = area("CB", MIDDLE, -480)
    assert faults(renewed, area("CB", None, -460)) == ["area"]
    assert faults(renewed, area("CB", None, -475)) == []
    assert faults(area("CB", ASIDE, -480), area("CB", None, -460)) == []


@pytest.mark.parametrize("corners", [None, ASIDE])
def test_an_area_that_is_cancelled_or_moved_is_open(corners):
    assert (
        failed(route_answer(PLAN), events=[area("CB", MIDDLE, -800), area("CB", corners, -700), PLAN]) == []
    )
    assert failed(route_answer(PLAN), events=[area("CB", MIDDLE, -800), PLAN, area("CB", corners, -500)]) == [
        "area"
    ]


def test_what_was_flown_before_it_closed_is_no_fault():
    assert failed(route_answer(PLAN), events=[PLAN, area("CB", MIDDLE, 325)]) == []
    assert failed(route_answer(PLAN), events=[PLAN, area("CB", MIDDLE, 315)]) == ["area"]


def test_a_notice_that_came_late_counts_from_then():
    later, its_answer = other(-590, 2)
    withdrawn = route_answer(PLAN, 3, 2, status="unresolved", issued_at=at(-590), **BLAMING)
    assert (
        failed(route_answer(PLAN), its_answer, withdrawn, events=[PLAN, later, area("CB", MIDDLE, -700)])
        == []
    )


@KINDS
def test_only_an_area_in_its_way_takes_a_clearance_away(flight, reply):
    first, lost = reply(flight), reply(flight, 2, 2, status="unresolved", issued_at=at(200), **BLAMING)
    assert failed(first, lost, events=[flight, area("CB", MIDDLE, 200)]) == []
    assert failed(first, lost) == []
    assert failed(first, lost, events=[flight, area("CB", ASIDE, 200)]) == ["stability"]
    assert failed(first, lost.model_copy(update={"reason": None})) == ["stability"]


@pytest.mark.parametrize(
    "notice",
    [
        area("CB", None, -700),
        area("R", MIDDLE, -700),
        area("CB", MIDDLE, -700, levels=[300, 350]),
        area("CB", MIDDLE, -700, origin=(8.0, 47.0)),
        area("CB", (0, 0, 0, 5), -700),
    ],
)
def test_a_notice_that_cannot_be_used_must_be_rejected(notice):
    known = {"events": [notice, PLAN], "restricted": [{"id": "R", "boundary": box(*ASIDE)}]}
    rejection = EventError("invalid", "Made up.").rejection(notice.to_json().encode(), None)
    assert failed(route_answer(PLAN), **known) == ["answer"]
    assert failed(route_answer(PLAN), **known, rejections=[rejection]) == []
