"""Taking over from the first release, which knew no guards and wrote gates-format-1.jsonl at noon.

Never regenerate that file. Each pair has a lane of its own at FL300:

    y = -24  flying-out leaves at 300 s and open-in enters there 2 s later; late is unresolved, in the air
    y = -16  leaving leaves at 40 s and frozen-in enters there 2 s later
    y =  -8  open-out leaves at 1,000 s and open-back enters there 2 s later
    y =   8  arc is in the air, and bends around direct
    y =  24  waiting is unresolved, behind first
"""

from pathlib import Path

import pytest

from cdstream import Planner
from cdstream.wire.state import read_state, state_records
from tests.support.examples import RIGID, stored_records, straight
from tests.support.messages import at, release, square_sector

GOLDEN = stored_records(Path(__file__).with_name("gates-format-1.jsonl"))
OLD = read_state(GOLDEN)["S"].flights
CLEARED = [name for name, state in OLD.items() if state.clearance.status == "cleared"]
FIXED = ["flying-out", "leaving", "frozen-in", "direct", "arc"]


class Daemon:
    def __init__(self):
        self.records, self.said = dict(GOLDEN), []
        self.restart()

    def restart(self):
        stored = read_state({key: value for key, value in self.records.items() if value})["S"]
        self.planner = Planner(square_sector())
        assert self.planner.restore(stored.sector, stored.flights.values()) == []
        self.step()

    def step(self, *events, now=None):
        plan = self.planner.step(events, now)
        assert (plan.rejections, plan.discarded) == ([], False)
        self.records |= state_records("S", plan.sector_state, plan.flight_states)
        self.said += plan.clearances
        return {each.flight_id: each for each in plan.clearances}

    def check(self):
        for each in self.said:
            assert each.flight_id not in CLEARED or each.status == "cleared", each
            if each.flight_id in FIXED:
                old = OLD[each.flight_id].clearance
                assert (each.level, each.leg, each.amended) == (old.level, old.leg, None)


def sent_again(name, issued_s):
    return OLD[name].request.model_copy(update={"issued_at": at(issued_s)})


def test_the_sample_is_as_described():
    assert OLD.keys() - CLEARED == {"late", "waiting"}
    assert {OLD[name].clearance.level for name in CLEARED} == {300}
    assert [name for name in CLEARED if OLD[name].clearance.leg.kind == "RF"] == ["arc"]


@pytest.mark.parametrize("together", [False, True])
def test_no_clearance_is_withdrawn_and_no_frozen_one_changed(together):
    daemon = Daemon()
    for issued_s in (5, 10):
        events = [sent_again(name, issued_s) for name in OLD]
        for cycle in [events] if together else [[event] for event in events]:
            daemon.step(*cycle)
        daemon.restart()
    for now_s in range(20, 1700, 60):
        daemon.step(now=at(now_s))
    daemon.restart()
    daemon.check()
    assert {each.flight_id for each in daemon.said} == OLD.keys()


def test_a_pair_that_can_still_be_parted_at_its_gate_is():
    daemon = Daemon()
    daemon.step(now=at(1))
    levels = {each.flight_id: each.level for each in daemon.planner.clearances()}
    assert {levels["open-out"], levels["open-back"]} == {300, 310}
    daemon.check()


@pytest.mark.parametrize("restarts", [0, 2])
@pytest.mark.parametrize("kind", ["release", "flight plan"])
def test_a_newcomer_keeps_clear_of_the_guards_of_the_old_flights(kind, restarts):
    """`direct` leaves at (-30, 8) at 400 s."""
    daemon, ends = Daemon(), ((-30, 8), (-10, 8))
    for _ in range(restarts):
        daemon.step(sent_again("direct", 1))
        daemon.restart()
    if kind == "release":
        newcomer = release("new", *ends, 402, 5, allowed_levels=[300], max_angle_deg=0)
    else:
        newcomer = straight("new", ends, 402, issued_s=5, **RIGID)
    answer = daemon.step(newcomer)["new"]
    assert (answer.status, answer.blockers) == ("unresolved", ("direct",))
    daemon.check()
