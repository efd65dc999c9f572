import numpy as np
import pytest

from cdstream.airspace.ground import Ellipsoid
from cdstream.errors import InputError
from cdstream.wire.routes import timed_route
from tests.traffic.plans.support import at, box, fpl, names, point, read, speed_kt

TABLE = """name,lat,lon,airway
ALPHA,-33.0,151.0,
ALPHA,47.0,6.0,UX1
BRV,47.2,7.5,UX1
CHARL,47.2,8.5,UX1
DELTA,47.0,10.0,UX1
FARAW,20.0,-100.0,
"""
FIXES = " 47.000000 006.000000 ALPHA{0}\n-33.0 151.0 ALPHA{1}\n 47.2 8.5 CHARL{0}\n 47.0 10.0 DELTA{0}\n"
NAVAIDS = (
    "3 47.2 7.5 1500 11400 130 10.0 BRV{0} BRAVO VOR-DME\n4 47.9 7.5 1500 11030 18 90.0 BRV{0} LFXX 09 LOC\n"
)
X_PLANE = {
    "640": (
        "",
        "ALPHA 47.0 6.0 BRV 47.2 7.5 2 245 460 UX1\nCHARL 47.2 8.5 BRV 47.2 7.5 2 245 460 UX1-UY2\n"
        "CHARL 47.2 8.5 DELTA 47.0 10.0 2 245 460 UX1\n",
    ),
    "1100": (
        " ENRT LS",
        "ALPHA LS 11 BRV LS 3 N 2 245 460 UX1\nBRV LS 3 CHARL LS 11 F 2 245 460 UY2-UX1\n"
        "CHARL LS 11 DELTA LS 11 N 2 245 460 UX1\n",
    ),
    "points": (
        "",
        "UX1 001 ALPHA 47.0 6.0\nUX1 002 BRV 47.2 7.5\nUX1 003 CHARL 47.2 8.5\nUX1 004 DELTA 47.0 10.0\n",
    ),
}
ON_THE_AIRWAY = ["LFRS", "ALPHA", "BRV", "CHARL", "DELTA", "LHBP"]


def x_plane(folder, version):
    region, airways = X_PLANE[version]
    files = {
        "awy": airways,
        "fix": FIXES.format(region, region and " ENRT YM"),
        "nav": NAVAIDS.format(region),
    }
    (folder := folder / "navdata").mkdir()
    for kind, lines in files.items():
        (folder / f"earth_{kind}.dat").write_text(
            f"I\n1100 Version - made up, © nobody\n\n{lines}99\n", "cp1252"
        )
    return (folder,)


def table(folder, content=TABLE):
    (folder / "fixes.csv").write_text(content)
    return (folder / "fixes.csv",)


@pytest.mark.parametrize("form", [*X_PLANE, "commas", "semicolons", "numbered"])
def test_an_airway_is_followed_in_every_form_of_navigation_data(tmp_path, form):
    numbered = "Ident,Latitude,Longitude,Airway,Sequence\nCHARL,47.2,8.5,UX1,30\nALPHA,47,6,UX1,10\n"
    tables = {
        "commas": TABLE,
        "semicolons": TABLE.replace(",", ";").replace(".", ","),
        "numbered": numbered + "DELTA,47,10,UX1,40\nBRV,47.2,7.5,UX1,20\n",
    }
    navdata = table(tmp_path, tables[form]) if form in tables else x_plane(tmp_path, form)
    got = read(tmp_path, fpl("N0450F350 ALPHA2B ALPHA UX1 DELTA DELTA1A"), navdata=navdata)
    assert names(got.plan) == ON_THE_AIRWAY
    assert [(point(got.plan, name).lat, point(got.plan, name).lon) for name in ("ALPHA", "BRV")] == [
        (47, 6),
        (47.2, 7.5),
    ]
    assert "flown direct: ALPHA2B, DELTA1A" in got.notes
    assert "passed over" not in got.notes
    back = read(tmp_path, fpl("N0450F350 DELTA UX1 ALPHA", "LHBP1200", "LFRS0200"), navdata=navdata)
    assert names(back.plan) == ON_THE_AIRWAY[::-1]


def test_of_namesakes_the_nearest_is_meant(tmp_path):
    plan = read(tmp_path, fpl("N0450F350 DCT ALPHA DCT DELTA"), navdata=table(tmp_path)).plan
    assert point(plan, "ALPHA").lat == 47


def test_a_bearing_is_turned_by_the_variation_of_its_station(tmp_path):
    plan = read(tmp_path, fpl("N0450F350 DCT BRV080040"), navdata=x_plane(tmp_path, "1100")).plan
    assert Ellipsoid.course((7.5, 47.2), point(plan, "BRV080040").coordinates) == pytest.approx(
        (90, 40), abs=1e-3
    )


def test_coordinates_need_no_navigation_data(tmp_path):
    other = "DEP/FARM 3330S07045W DEST/3300S06000W DOF/260621"
    message = fpl("N0450F350 33S066W 331530S0640045W", "ZZZZ1200", "ZZZZ0130", other)
    plan = read(tmp_path, message, sectors=[box(-67, -34, -65, -32)]).plan
    places = [each.coordinates for each in plan.route if each.name]
    assert places == [(-70.75, -33.5), (-66, -33), (-64.0125, -33.258333), (-60, -33)]


@pytest.mark.parametrize(
    ("route", "words"),
    [
        ("N0450F350 ALPHA DCT NOONE UZ9 DELTA", "no fix or airway named NOONE, UZ9"),
        ("N0450F350 NOONE DCT DELTA", "named NOONE"),
        ("N0450F350 ALPHA ALPHA2B DELTA", "named ALPHA2B"),
        ("N0450F350 ALPHA UX1 48N009E", "UX1 does not lead from ALPHA to 48N009E"),
        ("N0450F350 ALPHA UX1 FARAW", "the FARAW in the navigation data adds 10,"),
        ("N0450F350 ALPHA UX1", "a point is missing after UX1"),
        ("N0450F350 ALPHA DCT FARAW DCT DELTA", "the FARAW in the navigation data adds 10,"),
        ("N0450F350 ALPHA/N0450F3X0 DELTA", "'N0450F3X0' is not a speed and a level"),
        ("N0450F350 ALPHA090010", "no VOR ALPHA gives the variation"),
        ("N0450F350 ALPHA STAY1/0020 DELTA", "time spent off the route"),
        ("N0450F350 ALPHA T", "truncated"),
        ("N0450F350 95N008E", "not on the globe"),
        ("N0110VFR ALPHA", "files no level"),
        ("N0000F350 ALPHA", "not a speed"),
        ("F350 ALPHA", "not a speed and a level"),
    ],
)
def test_a_route_that_cannot_be_flown_is_rejected_by_name(tmp_path, route, words):
    got = read(tmp_path, fpl(route), navdata=table(tmp_path))
    assert words in got.refusal
    assert not got.events


def test_what_else_a_plan_may_lack(tmp_path):
    assert "with --navdata, for ALPHA, UX1, DELTA" in read(tmp_path, fpl("N0450F350 ALPHA UX1 DELTA")).refusal
    assert "the aerodrome QQQQ is unknown" in read(tmp_path, fpl(start="QQQQ1200")).refusal
    assert "after DEST/" in read(tmp_path, fpl("N0450F350 47N008E", end="ZZZZ0200")).refusal
    assert "DLE/47N006E0020" in read(tmp_path, fpl(other="DOF/260621 DLE/47N006E0020")).refusal
    navdata = table(tmp_path, TABLE + "QQQQ,47,0,\n")
    assert read(tmp_path, fpl(start="QQQQ1200"), navdata=navdata).plan.route[0].coordinates == (0, 47)


def test_a_round_trip_is_no_detour(tmp_path):
    message = fpl("N0450F350 DCT DELTA DCT", end="LFRS0220")
    assert names(read(tmp_path, message, navdata=table(tmp_path)).plan) == ["LFRS", "DELTA", "LFRS"]


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("name,lat,lon,airway\nALPHA,47,6,UX1\nBRV,n/a,7.5,ux1\nDELTA,47,10,UX1\n", 3),
        ("name,lat,lon,airway,seq\nALPHA,47,6,UX1,1\nDELTA,47,10,UX1,3\nBRV,47.2,7.5,UX1,2a\n", 4),
        ("UX1 001 ALPHA 47.0 6.0\nUX1 002 BRV 47.2\nUX1 003 DELTA 47.0 10.0\n", 2),
    ],
)
def test_an_airway_is_not_flown_past_a_point_that_cannot_be_read(tmp_path, content, line):
    navdata = table(tmp_path, content)
    refusal = read(tmp_path, fpl("N0450F350 ALPHA UX1 DELTA"), navdata=navdata).refusal
    assert f"the point of UX1 in {navdata[0]}:{line} cannot be read" in refusal
    assert "DELTA" in names(read(tmp_path, fpl("N0450F350 ALPHA DCT DELTA"), navdata=navdata).plan)


def test_navigation_data_that_cannot_be_read_are_named(tmp_path):
    got = read(tmp_path, fpl(), navdata=table(tmp_path, TABLE + "ECHO,4772N,00830E,\n"))
    assert "lines passed over: 1, such as" in got.notes
    assert "fixes.csv:8" in got.notes
    with pytest.raises(InputError, match="holds no fix or airway"):
        read(tmp_path, fpl(), navdata=table(tmp_path, "Dear reader\n"))


@pytest.mark.parametrize(
    ("cruise", "knots", "feet"),
    [
        ("N0450F350", 450, 35000),
        ("K0830S1130", 448.16, 37100),
        ("M078F350", 449.6, 35000),
        ("M082F370", 470.3, 37000),
    ],
)
def test_speeds_and_levels_in_still_air(tmp_path, cruise, knots, feet):
    got = read(tmp_path, fpl(f"{cruise} 47N006E 47N010E"))
    assert speed_kt(got.plan, "47N006E", "47N010E") == pytest.approx(knots, abs=0.05)
    assert point(got.plan, "47N010E").altitude_ft == feet
    assert "the air is taken to be still; give the wind with --wind" in got.notes


def profile(plan):
    """The altitude at a distance from the start, and the whole length."""
    route = timed_route(plan)
    along_nmi = np.append(0, np.cumsum(route.lengths_nmi))
    return lambda nmi: np.interp(nmi, along_nmi, route.altitudes_ft), along_nmi[-1]


def test_taxi_climb_and_descent_are_as_documented(tmp_path):
    other = "DOF/260621 DEP/47N000E DEST/47N015E"
    plan = read(tmp_path, fpl(start="ZZZZ1200", end="ZZZZ0130", other=other)).plan
    feet_at, length_nmi = profile(plan)
    assert plan.route[0].time == at("21 12:10")
    distances_nmi = [0, 20, 50, 95, 132.5, length_nmi - 105, length_nmi - 30, length_nmi]
    assert feet_at(distances_nmi) == pytest.approx([0, 1e4, 2e4, 3e4, 35000, 35000, 1e4, 0], abs=2)
    # 20 nmi, at a speed that rises evenly from 450 / 1.7 kt by a fifth.
    first_10000_ft = next(each for each in plan.route if each.altitude_ft == 10000).time - at("21 12:10")
    assert first_10000_ft.total_seconds() == pytest.approx(3600 * 20 * 1.7 / 450 * np.log(1.2) / 0.2, abs=1)


@pytest.mark.parametrize(
    ("change", "feet_15_nmi_on", "feet_at_the_next_fix"),
    [
        ("47N006E/N0450F370", 37000, 37000),
        ("47N006E/N0450F290", 30000, 29000),
        ("C/47N006E/N0450F350F390", 35033, 35365),
    ],
)
def test_a_change_of_level_starts_at_its_point(tmp_path, change, feet_15_nmi_on, feet_at_the_next_fix):
    plan = read(tmp_path, fpl(f"N0450F350 {change} 47N010E"), sectors=[box(5, 46, 9, 48)]).plan
    start_nmi = Ellipsoid.course(plan.route[0].coordinates, (6, 47))[1]
    assert profile(plan)[0]([start_nmi, start_nmi + 15]) == pytest.approx([35000, feet_15_nmi_on], abs=2)
    assert point(plan, "47N010E").altitude_ft == feet_at_the_next_fix


def test_a_short_flight_descends_before_it_reaches_its_level(tmp_path):
    message = fpl("N0450F350 DCT", "ZZZZ1200", "ZZZZ0020", "DOF/260621 DEP/4630N00800E DEST/4730N00800E")
    plan = read(tmp_path, message, sectors=[box(7, 46, 9, 48, levels=[100])]).plan
    # Of 60 nmi, 50 go to and from 10,000 ft, and 6 to each 1,000 ft more.
    assert max(each.altitude_ft for each in plan.route) == pytest.approx(11670, abs=10)


def test_a_plan_filed_in_the_air_starts_at_its_first_point_and_level(tmp_path):
    first = read(tmp_path, fpl("N0450F350 47N006E 47N010E", "AFIL1200")).plan.route[0]
    assert (first.name, first.time, first.altitude_ft) == ("47N006E", at("21 12:00"), 35000)


@pytest.mark.parametrize(
    ("metric", "level"), [("S0840", 276), ("S0890", 291), ("S0980", 321), ("M1190", 391), ("S1250", 411)]
)
def test_metric_levels_are_those_that_are_flown(tmp_path, metric, level):
    sector = box(7, 46, 9, 48, levels=[276, *range(291, 412, 10)])
    plan = read(tmp_path, fpl(f"K0830{metric} 47N006E 47N010E"), sectors=[sector]).plan
    assert point(plan, "47N010E").altitude_ft == 100 * level


def test_an_aerodromes_beacon_does_not_replace_that_of_the_airway(tmp_path):
    (folder,) = x_plane(tmp_path, "1100")
    with (folder / "earth_nav.dat").open("a") as file:
        file.write("3 46.9 7.0 1500 11300 25 2.0 BRV LSXX LS TERMINAL VOR\n")
    (folder / "user_fix.dat").write_text(" 47.0 8.6 CHARL LSXX LS\n")
    for route in "ALPHA UX1 DELTA", "ALPHA DCT BRV DCT CHARL DCT DELTA":
        plan = read(tmp_path, fpl(f"N0450F350 {route}"), navdata=(folder,)).plan
        assert [point(plan, name).coordinates for name in ("BRV", "CHARL")] == [(7.5, 47.2), (8.5, 47.2)]


@pytest.mark.parametrize("content", ["", "I\n1101 Version\n\n99\n", "name,lat,lon\n"])
def test_a_navigation_file_may_be_empty(tmp_path, content):
    (folder,) = x_plane(tmp_path, "1100")
    (folder / "user_fix.dat").write_text(content)
    assert names(read(tmp_path, fpl("N0450F350 ALPHA UX1 DELTA"), navdata=(folder,)).plan) == ON_THE_AIRWAY


def test_a_table_of_fixes_in_aviations_notation(tmp_path):
    navdata = table(tmp_path, "name,lat,lon,airway,variation\nBRV,471200N,E007 30.0,NA,10E\nP,47,9,NA,-\n")
    plan = read(tmp_path, fpl("N0450F350 BRV080040"), navdata=navdata).plan
    course = Ellipsoid.course((7.5, 47.2), point(plan, "BRV080040").coordinates)
    assert course == pytest.approx((90, 40), abs=1e-3)
    assert "no fix or airway named NA" in read(tmp_path, fpl("N0450F350 BRV NA P"), navdata=navdata).refusal


@pytest.mark.parametrize(("former", "lon"), [("UTTT", 69.3), ("OKBK", 48.0), ("UAFM", 74.5)])
def test_an_aerodrome_is_known_by_its_former_code(tmp_path, former, lon):
    end = read(tmp_path, fpl(end=f"{former}0700")).plan.route[-1]
    assert (end.name, end.lon) == (former, pytest.approx(lon, abs=0.1))


def test_two_spellings_of_a_name_are_one_fix(tmp_path):
    navdata = table(tmp_path, TABLE.replace("CHARL", "\uff23\uff28\uff21\uff32\uff2c"))
    assert "CHARL" in names(read(tmp_path, fpl("N0450F350 ALPHA UX1 CHARL"), navdata=navdata).plan)
