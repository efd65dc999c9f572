import cmath
import math
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from cdstream import PAPER, Budget, GradientDescent, GridSearch, Planner, Search, paper_releases, paper_sector
from cdstream.solver import run
from cdstream.solver.board.restrictions import grid_angle
from cdstream.solver.board.tables import GRID_SIZE, WHOLE_GRID, Place
from cdstream.solver.candidates.release_collisions import find_masks
from tests.support.flying import Sky
from tests.support.messages import box, release, square_sector

HEAD_ON = [release("A"), release("B", (30, 0), (-30, 0))]
OVERTAKING = [release("A", speed_kt=300), release("B", entry_s=120, speed_kt=550)]


def ring(size, radius_nmi):
    ends = [cmath.rect(radius_nmi, 2 * math.pi * (5 * number % size) / size) for number in range(size)]
    return [release(f"R{n}", (end.real, end.imag), (-end.real, -end.imag)) for n, end in enumerate(ends)]


def fly(planner, plans):
    """The last word on each flight, once brute force has found them all separated."""
    sky = Sky(planner.sector)
    for plan in plans:
        assert not plan.discarded
        sky.take(plan)
    for clearance in sky.latest.values():
        if clearance.status == "cleared":
            assert min(sky.distances_nmi(clearance, clearance.level).values(), default=math.inf) >= 5.019
    return list(sky.latest.values())


def stream(releases, sector, **settings):
    planner = Planner(sector, **settings)
    return fly(planner, (planner.step([each]) for each in releases))


def statuses(clearances):
    return {clearance.status for clearance in clearances}


@pytest.mark.parametrize(
    "releases", [HEAD_ON, OVERTAKING, ring(12, 50)], ids=["head-on", "overtaking", "dozen"]
)
def test_hard_cases_on_one_level_are_all_cleared(releases):
    sector = square_sector(levels=[300], boundary=box(-50, -50, 50, 50))
    assert statuses(stream(releases, sector)) == {"cleared"}


@pytest.mark.parametrize("solver", [GradientDescent(), GridSearch()])
@pytest.mark.parametrize(
    "releases", [HEAD_ON, OVERTAKING, ring(4, 30)], ids=["head-on", "overtaking", "four"]
)
def test_each_planar_solver_breaks_an_exact_symmetry_alone(solver, releases):
    planner = Planner(square_sector(levels=[300]), search=replace(PAPER, planar_solver=solver))
    plan = planner.plan(releases)
    assert statuses(fly(planner, [plan])) == {"cleared"}
    assert plan.iterations == 1


def test_a_head_on_pair_shares_the_detour():
    a, b = Planner(square_sector(levels=[300])).plan(HEAD_ON).clearances
    # Each must pass 2.51 nmi off the chord: tan(angle / 2) = 2.51 / 30.
    assert a.leg.turn == b.leg.turn
    assert (a.leg.angle_deg, b.leg.angle_deg) == pytest.approx((9.6, 9.6), abs=0.7)


def test_the_gradient_is_that_of_the_score():
    compared = []

    def compare(problem):
        angles_deg = np.array([3.0, -2.0])
        nudges = np.eye(2) * 0.2
        slopes = [
            (problem.score(angles_deg + n).total - problem.score(angles_deg - n).total) / 0.4 for n in nudges
        ]
        compared.append((problem.score(angles_deg).gradient, slopes))
        return problem.angles_deg

    search = replace(PAPER, planar_solver=compare, max_iterations=1)
    Planner(square_sector(levels=[300]), search=search).plan([release("A"), release("B", (2, -30), (2, 30))])
    ((gradient, slopes),) = compared
    assert np.abs(slopes).min() > 0.05
    assert gradient == pytest.approx(slopes, abs=0.01)


@pytest.mark.parametrize("angle_deg", [math.nan, 1e9, 3.0])
def test_a_reckless_planar_solver_cannot_make_a_plan_unsafe(angle_deg):
    search = Search(planar_solver=lambda problem: np.full(len(problem.angles_deg), angle_deg), chains=0)
    clearances = stream(paper_releases(40, hours=0.1), paper_sector(2), search=search)
    assert max(getattr(clearance.leg, "angle_deg", 0) for clearance in clearances) <= 25


def test_the_final_check_discards_what_a_broken_search_finds(monkeypatch):
    planner = Planner(square_sector(levels=[300]))
    planner.step(HEAD_ON[:1])
    monkeypatch.setattr(
        run.Run, "clear_flights", lambda self, slots: self._board.put(slots[0], Place(0, 0, 0, True)) or []
    )
    monkeypatch.setattr(run.Run, "improve", lambda self, changed, may_gain: None)
    plan = planner.step(HEAD_ON[1:])
    assert plan.discarded
    assert [(each.flight_id, each.status) for each in plan.clearances] == [("B", "unresolved")]


def test_the_paper_preset_solves_the_papers_case_as_the_paper_does():
    planner = Planner(paper_sector(), search=PAPER)
    plan = planner.plan(paper_releases(320, seed=1))
    assert statuses(plan.clearances) == {"cleared"}
    assert 2 <= plan.iterations <= 10
    assert 0.2 < plan.flights_in_conflict[0] / 320 < 0.45
    assert 0.65 < np.mean([each.leg.kind == "direct" for each in plan.clearances]) < 0.85


def test_the_paper_preset_leaves_out_what_it_cannot_separate():
    planner = Planner(paper_sector(1), search=PAPER)
    assert statuses(fly(planner, [planner.plan(paper_releases(30, hours=0.05))])) == {"cleared", "unresolved"}


def test_moving_cleared_flights_clears_more_than_greed_does():
    releases, sector = paper_releases(130, hours=0.2), paper_sector(5)
    assert "unresolved" in statuses(stream(releases, sector, search=Search(max_iterations=0, chains=0)))
    assert statuses(stream(releases, sector)) == {"cleared"}


def test_the_search_stops_when_its_clock_says_so():
    readings = count()
    planner = Planner(paper_sector(1), budget=Budget(ms=10, clock=lambda: next(readings) / 1000))
    plans = []
    for each in paper_releases(30, hours=0.05):
        before = next(readings)
        plans.append(planner.step([each]))
        assert next(readings) - before < 40
    assert any(plan.out_of_budget for plan in plans)
    assert "cleared" in statuses(fly(planner, plans))


def test_stored_pair_results_agree_with_the_kernel_after_many_cycles():
    planner = Planner(paper_sector(3).model_copy(update={"time_uncertainty_s": 5.0}))
    for each in paper_releases(40, hours=0.15):
        planner.step([each])
    board, collided = planner._fleet.board, 0
    for slot in list(planner._fleet.by_slot)[::4]:
        others = [other for other in planner._fleet.by_slot if other != slot and board.place(other).cleared]
        find_masks(board.tables, slot, WHOLE_GRID, np.array(others))
        masks = dict(zip(others, board.tables.masks.tolist(), strict=False))
        for bit in range(GRID_SIZE):
            angle = grid_angle(board.tables, slot, bit)
            exact = {
                other for level in range(3) for other in board.blockers(slot, Place(level, angle, 0, True))
            }
            assert {other for other, mask in masks.items() if mask >> bit & 1} == exact
            collided += len(exact)
    assert collided > 100
