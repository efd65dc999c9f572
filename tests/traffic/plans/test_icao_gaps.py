"""Routes with a part that is not known, and the checks that would show a wrong one."""

import pytest

from tests.traffic.plans.support import BOX, box, fpl, names, point, read

NAVDATA = """name,lat,lon,airway
WESTY,47.3,1.0,
ALPHA,47.0,5.0,UX1
BRAVO,47.3,8.0,UX1
DELTA,47.0,12.0,UX1
EASTY,47.2,15.0,
SY,-33.9,151.2,
ML,-37.7,144.8,
PA,49.0,2.5,
PA,46.9,6.2,
"""


@pytest.fixture
def filed(tmp_path):
    (tmp_path / "fixes.csv").write_text(NAVDATA)

    def filed(route, start="LFRS1200", end="LHBP0200", other="", more="", **options):
        message = fpl(f"N0450F350 {route}", start, end, f"DOF/260621 {other}")
        return read(tmp_path, message + more, navdata=(tmp_path / "fixes.csv",), **options)

    return filed


@pytest.mark.parametrize(
    ("rest", "items", "name"),
    [
        ("NEWFX", {}, "NEWFX"),
        ("UZ9 EASTY", {}, "UZ9"),
        ("UX1 EASTY", {}, "UX1"),
        ("SY ML EASTY", {}, "SY"),
        ("EASTY090020", {}, "EASTY090020"),
        ("T", {}, "T"),
        ("STAY1/0030 EASTY", {}, "STAY1/0030"),
        ("EASTY/N0450F3X0", {}, "EASTY/N0450F3X0"),
        ("EASTY", {"other": "DLE/EASTY0020"}, "DLE/EASTY0020"),
        ("EASTY", {"end": "QQQQ0200"}, "QQQQ"),
    ],
)
def test_what_lies_beyond_the_sector_is_passed_over_and_named(filed, rest, items, name):
    got, whole = filed(f"ALPHA UX1 DELTA {rest}", **items), filed("ALPHA UX1 DELTA").plan
    for fix in "ALPHA", "BRAVO", "DELTA":
        assert point(got.plan, fix) == point(whole, fix)
    assert f"beyond the sectors is passed over, for 1 flight: ABC123 ({name})" in got.notes
    further = box(14, 46, 18.5, 48, "EAST", levels=[200, 350])
    assert name.split("/")[-1] in filed(f"ALPHA UX1 DELTA {rest}", sectors=[BOX, further], **items).refusal


def test_a_route_ends_where_its_times_cease_to_be_known(filed):
    assert filed("ALPHA UX1 DELTA STAY1/0030 EASTY").plan.route[-1].name == "DELTA"
    assert filed("ALPHA UX1 DELTA EASTY", end="QQQQ0200").plan.route[-1].name == "EASTY"
    for route in "WESTY STAY1/0030 ALPHA UX1 DELTA", "ALPHA STAY1/0030 UX1 DELTA":
        assert "time spent off the route" in filed(route, fly_direct=True).refusal


def test_before_the_sector_only_a_short_part_is_passed_over(filed):
    assert (
        "may be a few minutes early, for 1 flight: ABC123 (NEWFX)" in filed("NEWFX WESTY ALPHA DELTA").notes
    )
    assert "NATA; --fly-direct" in filed("NATA WESTY ALPHA DELTA", start="KJFK0600").refusal


@pytest.mark.parametrize(
    ("route", "fixes"),
    [
        ("ALPHA NEWFX DELTA", "ALPHA DELTA"),
        ("ALPHA SY ML BRAVO SY DELTA", "ALPHA BRAVO DELTA"),
        ("ALPHA UX1 NEWFX UX1 DELTA", "ALPHA BRAVO DELTA"),
    ],
)
def test_where_it_matters_it_takes_the_option_and_gets_a_note(filed, route, fixes):
    assert "--fly-direct" in filed(route).refusal
    got = filed(route, fly_direct=True)
    assert names(got.plan) == ["LFRS", *fixes.split(), "LHBP"]
    assert "an unknown part is flown direct" in got.notes


def test_an_unknown_fix_may_lead_into_a_sector_that_the_direct_way_misses(filed):
    beside = box(7, 47.8, 9, 48.5)
    assert "NEWFX" in filed("ALPHA NEWFX DELTA", sectors=[beside]).refusal
    for out_of_reach in box(7, 52, 9, 54), box(7, 46, 9, 48, levels=[390]):
        got = filed("ALPHA NEWFX DELTA", sectors=[out_of_reach])
        assert (got.rejections, got.events) == ([], [])
        assert "1 flights that cross no sector" in got.notes


def test_a_gap_wholly_inside_a_sector_matters(filed):
    assert "NEWFX" in filed("ALPHA NEWFX BRAVO", sectors=[box(0, 42, 14, 52)]).refusal


def test_a_change_at_an_unknown_fix_starts_at_the_next(filed):
    plan = filed("ALPHA NEWFX/N0450F370 BRAVO DELTA", fly_direct=True).plan
    assert [point(plan, name).altitude_ft for name in ("BRAVO", "DELTA")] == [35000, 37000]


def test_an_amendment_that_cannot_be_flown_leaves_the_plan_standing(filed):
    got = filed("ALPHA DELTA", more="(CHG-ABC123-LFRS1200-LHBP-0-15/N0450F350 NEWFX DELTA)")
    assert ([event.type for event in got.events], len(got.rejections)) == (["flight_plan"], 1)


def test_of_namesakes_the_one_on_the_way_is_meant_and_not_the_nearest(filed):
    assert point(filed("WESTY PA BRAVO").plan, "PA").lat == 46.9


def test_a_long_way_round_that_the_filed_time_allows_is_flown_and_noted(filed):
    got = filed("DELTA EASTY BRAVO ML", end="LFPG0330", fly_direct=True)
    assert names(got.plan) == ["LFRS", "DELTA", "EASTY", "BRAVO", "LFPG"]
    assert "over 1.5 times its great circle, for 1 flight: ABC123" in got.notes


@pytest.mark.parametrize(
    ("end", "estimates", "words"),
    [
        ("LHBP0210", "BRAVO0100 LSAS0050 010E0110 47N012E0120", None),
        ("LHBP0000", "", None),
        ("LHBP0300", "", "2:02 to LHBP, against 3:00 in item 16"),
        ("LHBP0100", "", "against 1:00 in item 16"),
        ("LHBP0200", "BRAVO0130", "to BRAVO, against 1:30 in EET/"),
        ("LHBP0200", "010E0030", "to 010E, against 0:30"),
        ("LHBP0200", "47N012E0155", "to 47N012E, against 1:55"),
        ("LHBP0200", "LSAS0125", "to LSAS, against 1:25"),
    ],
)
def test_the_modelled_time_is_held_against_the_filed_ones(filed, end, estimates, words):
    notes = filed("ALPHA UX1 DELTA", end=end, other=f"EET/{estimates} RMK/NONE").notes
    assert words in notes if words else "far from the filed" not in notes
