"""A flight without a clearance still flies, and others keep clear of it where they can."""

import pytest

from tests.support.examples import NORTHWARD, RIGID, WESTWARD, example, kinds, straight
from tests.support.messages import cancel, release

TWO_LEVELS = [300, 310]
ONLY_DIRECT_AT_300 = {"allowed_levels": [300], "max_angle_deg": 0}
BLOCKER = release("A", *NORTHWARD, **ONLY_DIRECT_AT_300)
UNRESOLVED = [release("B", issued_s=-590, **ONLY_DIRECT_AT_300), straight("B", issued_s=-590, **RIGID)]
either_kind = pytest.mark.parametrize("unresolved", UNRESOLVED, ids=["release", "flight plan"])


@either_kind
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("issued_s", [-500, 10], ids=["waiting", "in the air"])
def test_a_newcomer_keeps_clear_of_an_unresolved_flight(unresolved, issued_s, restart):
    run = example(BLOCKER, unresolved, levels=TWO_LEVELS)
    if restart:
        assert run.restart() == {}
    answer = run.answers(release("C", *WESTWARD, 300, issued_s, requested_level=300, max_angle_deg=0))["C"]
    assert (run["B"].status, answer.level) == ("unresolved", 310)
    assert [each.flight_id for each in answer.reason.avoided] == ["B"]
    assert run.faults() == []


@either_kind
def test_so_does_a_flight_plan(unresolved):
    run = example(BLOCKER, unresolved, straight("C", WESTWARD, 200, issued_s=-500), levels=TWO_LEVELS)
    assert [each.flight_id for each in run["C"].reason.avoided] == ["B"]
    assert len(kinds(run["C"])) == 1


@either_kind
@pytest.mark.parametrize(("issued_s", "status"), [(-500, "cleared"), (10, "unresolved")])
def test_one_with_no_other_place_yields_only_to_an_aircraft_in_the_air(unresolved, issued_s, status):
    newcomer = release("C", *WESTWARD, 300, issued_s, **ONLY_DIRECT_AT_300)
    assert example(BLOCKER, unresolved, newcomer, levels=TWO_LEVELS)["C"].status == status


@either_kind
def test_a_cancelled_one_is_in_nobodys_way(unresolved):
    newcomer = release("C", *WESTWARD, 300, -400, requested_level=300, max_angle_deg=0)
    run = example(BLOCKER, unresolved, cancel("B", -500), newcomer, levels=TWO_LEVELS)
    assert (run["C"].level, run["C"].reason) == (300, None)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    "leaving",
    [cancel("W", 5), release("W", *WESTWARD, 3000, 5, allowed_levels=[310])],
    ids=["cancelled", "put off"],
)
def test_one_that_could_not_make_way_does_so_once_there_is_room(leaving, restart):
    run = example(
        release("U", *WESTWARD, 500, requested_level=300, max_angle_deg=0),
        release("W", *WESTWARD, 500, -599, allowed_levels=[310], max_angle_deg=0),
        release("L", entry_s=-10, issued_s=0, requested_level=300),
        levels=TWO_LEVELS,
    )
    assert (run["U"].level, run["L"].status, run["L"].blockers) == (300, "unresolved", ("U",))
    if restart:
        assert run.restart() == {}
    moved = run.answers(leaving)["U"]
    assert (moved.level, moved.amended, moved.reason.avoided[0].flight_id) == (310, True, "L")
    assert run.faults() == []


@either_kind
def test_it_is_cleared_when_its_blocker_is_cancelled(unresolved):
    run = example(BLOCKER, unresolved, cancel("A", -500))
    assert (run["B"].status, run["B"].revision, run["B"].amended) == ("cleared", 2, None)
    assert run["B"].instruction.startswith("B, cleared")
