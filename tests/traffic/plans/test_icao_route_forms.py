"""Item 15 as people file it."""

import pytest

from cdstream.traffic.plans.icao.route_text import coordinates_in
from tests.traffic.plans.support import fpl, names, point, read, speed_kt

NAVDATA = """name,lat,lon,airway,variation
HOME,47.2,-1.4,L1,
WESTY,47.5,2.0,L1,
ALPHA,47.0,6.0,L1,
ALPHA,47.0,6.0,UL1,
BRV,47.2,7.5,UL1,0
CHARL,47.2,8.5,UL1,
DELTA,47.0,10.0,UL1,
CHARL,47.2,8.5,Y2,
ECHOO,47.6,14.0,Y2,
FINAL,47.5,19.0,Y2,
"""


@pytest.fixture
def flown(tmp_path):
    (tmp_path / "fixes.csv").write_text(NAVDATA)
    return lambda route: read(tmp_path, fpl(f"N0450F350 {route}"), navdata=(tmp_path / "fixes.csv",)).plan


@pytest.mark.parametrize(
    "route",
    [
        "ALPHA2B.ALPHA UL1 DELTA.DELTA1A",
        "LFRS..ALPHA.UL1.DELTA..LHBP/0200",
        "LFRS/03 ALPHA2B/03 ALPHA UL1 DELTA DELTA1A/31R LHBP/31R",
        "ALPHA2B UL1 DELTA1A",
        "ALPH2B UL1 DELT1A DCT",
        "+ALPHA2B ALPHA+ UL1 BRV UL1 DELTA DELTA1AXILSXZ/13L",
        "RW03 VECTORS DIRECT ALPHA DCT DCT BRV CHARL DELTA",
        "N0450F350 ALPHA UL1 DELTA",
    ],
)
def test_the_forms_of_the_faa_simbrief_and_vatsim(flown, route):
    assert flown(route) == flown("ALPHA UL1 DELTA")


@pytest.mark.parametrize(
    ("route", "fixes"),
    [
        ("L1 ALPHA UL1 CHARL", "HOME WESTY ALPHA BRV CHARL"),
        ("WESTY L1 UL1 Y2 ECHOO", "WESTY ALPHA BRV CHARL ECHOO"),
        ("BRV UL1 CHARL Y2", "BRV CHARL ECHOO FINAL"),
        ("L1 UL1 BRV090020/M082F370 UL1 DELTA", "HOME WESTY ALPHA BRV BRV090020 CHARL DELTA"),
        ("ALPHA UL1 4712N00745E UL1 4712N00815E UL1 DELTA", "ALPHA BRV 4712N00745E 4712N00815E CHARL DELTA"),
    ],
)
def test_airways_without_a_fix_between_them_as_in_doc_4444(flown, route, fixes):
    assert names(flown(route)) == ["LFRS", *fixes.split(), "LHBP"]


@pytest.mark.parametrize(
    ("change", "knots", "feet"),
    [(" N0460F370", 460, 37000), ("/F370", 450, 37000), ("/FL370", 450, 37000), ("/N0460", 460, 35000)],
)
def test_a_change_may_stand_alone_or_give_half(flown, change, knots, feet):
    plan = flown(f"ALPHA{change} UL1 DELTA")
    assert [point(plan, name).altitude_ft for name in ("ALPHA", "BRV")] == [35000, feet]
    assert speed_kt(plan, "BRV", "DELTA") == pytest.approx(knots, abs=0.1)


@pytest.mark.parametrize(
    ("name", "lat", "lon"),
    [
        ("47N08E", 47, 8),
        ("N4730E00815", 47.5, 8.25),
        ("4730N/00815E", 47.5, 8.25),
        ("4708E", 47, 8),
        ("5530N", 55, -30),
        ("42N30", 42, -130),
        ("48E70", 48, 170),
        ("1152S", -11, 52),
        ("07W20", -7, -120),
        ("H5530", 55.5, -30),
        ("55/20", 55, -20),
        ("3830/07715", 38.5, -77.25),
    ],
)
def test_short_coordinates(name, lat, lon):
    assert coordinates_in(name) == (lon, lat)


def test_coordinates_with_a_slash_may_carry_a_change(flown):
    assert point(flown("4700N/00600E/N0450F370 4710E"), "4710E").altitude_ft == 37000
