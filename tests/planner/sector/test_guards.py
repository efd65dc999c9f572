"""Aircraft do not vanish at the boundary. Flights do a mile in ten seconds, so a guard lasts 50 s."""

import pytest

from cdstream import paper_sector
from tests.support.examples import EASTWARD, RIGID, WESTWARD, example, straight
from tests.support.messages import release


def as_release(name, ends=EASTWARD, entry_s=0, **fields):
    return release(name, *ends, entry_s, max_angle_deg=0, **fields)


def as_flight_plan(name, ends=EASTWARD, entry_s=0, **fields):
    return straight(name, ends, entry_s, **RIGID, **fields)


either_kind = pytest.mark.parametrize("second", [as_release, as_flight_plan])


@either_kind
@pytest.mark.parametrize("first", [as_release, as_flight_plan])
@pytest.mark.parametrize("origin", [None, (8, 47), (180, -17)])
def test_head_on_at_a_gate_is_unresolved_and_the_suggested_delay_fits(first, second, origin):
    """A leaves at 600 s and is on its guard until 650 s, so B must come 48 s later or more."""
    run = example(first("A", origin=origin), second("B", WESTWARD, 602, origin=origin), origin=origin)
    assert (run["B"].status, run["B"].blockers) == ("unresolved", ("A",))
    assert 48 <= run["B"].suggested_delay_s <= 55
    later = second("B", WESTWARD, 602 + run["B"].suggested_delay_s, origin=origin)
    assert run.answers(later)["B"].status == "cleared"
    assert run.faults() == []


@either_kind
@pytest.mark.parametrize(
    ("settings", "entry_s", "status"),
    [
        ({}, 649, "unresolved"),
        ({}, 651, "cleared"),
        ({"guard_nmi": 0}, 602, "cleared"),
        ({"guard_nmi": 2}, 619, "unresolved"),
        ({"guard_nmi": 2}, 621, "cleared"),
        ({"separation_nmi": 8}, 679, "unresolved"),
        ({"separation_nmi": 8}, 681, "cleared"),
        # Two that meet outside, with neither in the sector, are another sector's business.
        ({"guard_nmi": 20}, 651, "cleared"),
        ({"time_uncertainty_s": 10}, 669, "unresolved"),
        ({"time_uncertainty_s": 10}, 671, "cleared"),
    ],
)
def test_how_long_a_gate_stays_shut(second, settings, entry_s, status):
    assert example(as_release("A"), second("B", WESTWARD, entry_s), **settings)["B"].status == status


@either_kind
def test_the_guard_before_an_entry_counts_too(second):
    assert example(as_release("A", WESTWARD, 602), second("B"))["B"].blockers == ("A",)


@either_kind
@pytest.mark.parametrize(("aside_nmi", "status"), [(4.9, "unresolved"), (5.1, "cleared")])
def test_a_guard_is_no_wider_than_the_separation(second, aside_nmi, status):
    ends = (30, aside_nmi), (-30, aside_nmi)
    assert example(as_release("A"), second("B", ends, 602))["B"].status == status


def test_another_level_is_a_way_through_the_gate():
    pair = as_release("A", requested_level=300), as_release("B", WESTWARD, 602, requested_level=300)
    run = example(*pair, levels=[300, 310])
    assert (run["A"].level, run["B"].level, run["B"].reason.avoided[0].flight_id) == (300, 310, "A")


def test_the_papers_sector_has_no_guard():
    assert paper_sector().guard_nmi == 0
