import pytest

from cdstream import Planner
from tests.support.messages import at, box, release, square_sector

ABREAST = [release("A", requested_level=310), release("B", (-30, 6), (30, 6), 1, requested_level=310)]


def restarted(now_s=-600, origin=None, **settings):
    first = Planner(square_sector()).step(ABREAST)
    planner = Planner(square_sector(origin, **settings))
    clock = first.sector_state.model_copy(update={"clock": at(now_s)})
    return planner, planner.restore(clock, first.flight_states.values())


@pytest.mark.parametrize(
    ("settings", "reissued", "level"),
    [
        ({}, [], None),
        ({"levels": [290, 300, 310]}, [], None),
        ({"separation_nmi": 7}, ["B"], 300),
        ({"levels": [300]}, ["A", "B"], 300),
        ({"restricted": [{"id": "R", "boundary": box(-9, -30, 9, 30), "levels": [310]}]}, ["A", "B"], 300),
    ],
)
def test_only_flights_that_no_longer_fit_are_reissued_with_the_reason(settings, reissued, level):
    planner, outdated = restarted(**settings)
    assert outdated == reissued
    answers = [
        (each.flight_id, each.level, each.revision, each.reason.kind) for each in planner.step().clearances
    ]
    assert answers == [(name, level, 2, "reconfigured") for name in reissued]


def test_a_flight_that_has_entered_cannot_be_moved_and_so_is_unresolved():
    planner, _ = restarted(now_s=60, separation_nmi=7)
    (answer,) = planner.step().clearances
    assert (answer.flight_id, answer.status, answer.blockers) == ("B", "unresolved", ("A",))


def test_flights_that_have_left_are_not_reissued():
    assert restarted(now_s=700, separation_nmi=7)[1] == []


def test_flights_of_a_sector_that_has_moved_are_unresolved():
    planner, _ = restarted(origin=(8, 47))
    assert [each.status for each in planner.step().clearances] == ["unresolved"] * 2
    assert planner.census().unresolved == 2


def test_the_census_counts_what_is_yet_to_leave():
    planner, _ = restarted()
    census = planner.census()
    assert (census.cleared_by_level, census.unresolved, census.extra_distance_nmi) == ({300: 0, 310: 2}, 0, 0)
    assert census.least_separation_nmi == pytest.approx(6, abs=0.01)
    planner.step(now=at(700))
    assert (planner.census().cleared_by_level[310], planner.census().least_separation_nmi) == (0, None)
