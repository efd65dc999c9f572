"""The budget covers the whole cycle. A clock that only rules move stands in for time."""

import math
from itertools import pairwise

import pytest

from cdstream import Budget, Planner
from tests.support.examples import NORTHWARD, WESTWARD, straight
from tests.support.messages import arrivals, box, place, release, square_sector

TEN_AREAS = [{"id": f"R{n}", "boundary": box(5 * n - 25, 8, 5 * n - 22, 11)} for n in range(10)]


class SlowRule:
    def __init__(self, ms):
        self.ms, self.now_s = ms, 0.0

    def __call__(self, options):
        self.now_s += self.ms / 1000

    def planner(self, **settings):
        budget = Budget(50, lambda: self.now_s)
        return Planner(square_sector(**settings), budget=budget, rules=[self], route_rules=[self])


@pytest.mark.parametrize("flight", [release, straight])
@pytest.mark.parametrize(("ms", "out_of_budget"), [(49, False), (72, True)])
def test_the_time_that_rules_take_counts(flight, ms, out_of_budget):
    plan = SlowRule(ms).planner().step([flight("A")])
    assert (plan.out_of_budget, plan.clearances[0].status) == (out_of_budget, "cleared")


def test_once_the_budget_is_spent_no_delay_is_sought():
    """Seeking one calls the rules again."""
    rule = SlowRule(60)
    planner = rule.planner(levels=[300])
    planner.step([release("A")])
    plan = planner.step([release("B")])
    assert (plan.out_of_budget, plan.clearances[0].suggested_delay_s) == (True, None)
    assert rule.now_s == pytest.approx(0.12)


@pytest.mark.parametrize("flight", [release, straight])
def test_a_burst_of_updates_among_areas_keeps_within_counted_budgets(flight):
    planner = Planner(square_sector(restricted=TEN_AREAS))
    first, updates = (
        [flight(f"F{n}", entry_s=60 * n + late_s, issued_s=issued_s) for n in range(64)]
        for late_s, issued_s in ((0, -600), (5, -500))
    )
    planner.plan(first)
    plans = list(planner.feed(arrivals(*updates)))
    assert [each.status for plan in plans for each in plan.clearances] == ["cleared"] * 64
    assert not any(plan.out_of_budget for plan in plans)


def test_a_burst_of_updates_with_a_slow_rule_is_spread_over_cycles():
    """64 of them take 176 ms."""
    rule = SlowRule(2.75)
    planner = rule.planner()
    planner.plan([release(f"F{n}", entry_s=60 * n) for n in range(64)])
    updates = [release(f"F{n}", entry_s=60 * n + 5, issued_s=-500) for n in range(64)]
    ends_s = [rule.now_s, *(rule.now_s for _ in planner.feed(arrivals(*updates)))]
    assert max(b - a for a, b in pairwise(ends_s)) <= 0.055
    assert [each.revision for each in planner.clearances()] == [2] * 64


def test_a_boundary_of_5000_corners_leaves_the_budget_for_the_search():
    turns = [2 * math.pi * n / 5000 for n in range(5000)]
    circle = [place(30 * math.cos(turn), 30 * math.sin(turn)) for turn in turns]
    planner = Planner(square_sector(boundary=circle, levels=[300]))
    flights = release("A"), release("B", *WESTWARD), straight("C", NORTHWARD, 60)
    plans = [planner.step([flight]) for flight in flights]
    assert [(plan.clearances[0].status, plan.out_of_budget) for plan in plans] == [("cleared", False)] * 3
