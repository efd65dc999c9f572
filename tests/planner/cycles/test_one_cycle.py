"""Events that meet in one cycle, and what the answers say about them."""

import pytest
from pydantic import ValidationError

from cdstream import Budget, Planner
from tests.support.messages import arrivals, box, cancel, release, square_sector


def latest(*events, budget=None, **settings):
    planner = Planner(square_sector(**{"levels": [300]} | settings), budget=budget)
    assert not any(plan.discarded or plan.rejections for plan in planner.feed(arrivals(*events)))
    return {clearance.flight_id: clearance for clearance in planner.clearances()}


@pytest.mark.parametrize(
    ("issued_s", "entry_s"), [(-300, 0), (-60, 0), (30, 5)], ids=["open", "frozen", "entered"]
)
def test_a_newcomer_cannot_take_the_place_of_a_flight_that_is_sent_again_unchanged(issued_s, entry_s):
    answers = latest(
        release("K"), release("N", entry_s=entry_s, issued_s=issued_s), release("K", issued_s=issued_s)
    )
    assert (answers["K"].status, answers["N"].status) == ("cleared", "unresolved")


def test_nor_can_a_changed_flight():
    again = [release("M", issued_s=-300), release("K", issued_s=-300)]
    answers = latest(release("K"), release("M", entry_s=200), *again)
    assert (answers["K"].status, answers["M"].status) == ("cleared", "unresolved")


def test_a_late_flight_is_cleared_once_others_have_made_way_however_small_the_budget():
    opposing = release("U", (30, 0), (-30, 0), entry_s=200, requested_level=300)
    late = release("L", entry_s=-1, issued_s=0, requested_level=300)
    answers = latest(opposing, late, budget=Budget(0.01), levels=[300, 310])
    assert (answers["L"].status, answers["L"].level, answers["U"].revision) == ("cleared", 300, 2)


def test_of_two_without_a_clearance_the_higher_priority_gets_the_one_place():
    rivals = [release("low"), release("high", priority=1)]
    assert {
        each.flight_id: each.status for each in Planner(square_sector(levels=[300])).plan(rivals).clearances
    } == {
        "low": "unresolved",
        "high": "cleared",
    }
    for order in (rivals, rivals[::-1]):
        assert latest(release("first"), *order, cancel("first", -500))["high"].status == "cleared"


def test_an_arc_does_not_outlive_its_route():
    pair = release("A", max_angle_deg=0), release("B", (30, 3.5), (-30, 3.5))
    assert latest(*pair)["B"].leg.kind == "RF"
    assert latest(*pair, release("B", (0, -30), (0, 30), 7200, -500))["B"].leg.kind == "direct"


def test_a_flight_that_enters_on_another_level_is_not_said_to_keep_its_own():
    moved = release("A", issued_s=10, requested_level=300, allowed_levels=[310])
    answer = latest(release("A", requested_level=300), moved, levels=[300, 310])["A"]
    assert (answer.level, answer.reason.text) == (
        310,
        "Has entered, and is taken to be on this level and leg.",
    )


def test_a_reason_names_the_rule_and_the_traffic_on_the_next_best_level():
    flights = [release(name, requested_level=300) for name in "AB"]
    answer = latest(*flights, levels=[300, 310, 330], level_rule="semicircular")["B"]
    assert (answer.level, answer.reason.kind) == (330, "rule")
    assert [(each.flight_id, each.level) for each in answer.reason.avoided] == [("A", 310)]


def test_a_planar_sector_written_in_metres_is_refused():
    with pytest.raises(ValidationError, match="the limit is 3,000 nmi"):
        square_sector(boundary=box(0, 0, 100_000, 120_000))


def test_a_time_is_refused_if_its_stored_form_would_be():
    with pytest.raises(ValidationError, match="the year must be from 1970"):
        release("A", entry_time="1970-01-01T00:30:00+01:00")
