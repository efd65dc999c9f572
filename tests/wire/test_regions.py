import json
import logging

import numpy as np
import pytest
import shapely
from pydantic import ValidationError

from cdstream import Region, Sector, load_sectors
from cdstream.errors import ConfigError
from cdstream.wire.region import unknown_sector


def box(west, east, south=0, north=60):
    return [{"x": x, "y": y} for x, y in ((west, south), (east, south), (east, north), (west, north))]


def toml_box(west, east):
    return json.dumps(box(west, east)).replace('"', "").replace(":", " =")


def sector(name, west, levels=(300, 310), more=""):
    boundary = toml_box(west, west + 60)
    return f'[[sectors]]\nid = "{name}"\nlevels = {list(levels)}\nboundary = {boundary}\n{more}\n'


def region(name="R", members=("A", "B"), more=""):
    return f'[[regions]]\nid = "{name}"\nsectors = {json.dumps(members)}\n{more}\n'


def area(name, west, more="", header="sectors"):
    return f'[[{header}.restricted]]\nid = "{name}"\nboundary = {toml_box(west, west + 5)}\n{more}\n'


def airspace(code, west, floor=0, ceiling=999, **properties):
    ring = [[west, 46], [west + 1, 46], [west + 1, 47], [west, 47], [west, 46]]
    return {
        "type": "Feature",
        "properties": {"code": code, "low": floor, "high": ceiling} | properties,
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }


def ground_of(shape):
    inside = shapely.Polygon()
    for ring in shape.rings:
        inside ^= shapely.Polygon([corner.coordinates for corner in ring])
    return inside


TWO = sector("A", 0) + sector("B", 60, (310, 320), 'level_rule = "semicircular"')
FROM_FILE = """[[regions]]
id = "R"
[regions.members]
file = "all.geojson"
id_property = "code"
levels = [240, 250, 300]
"""
CUT = 'floor_property = "low"\nceiling_property = "high"\n'
AIRSPACES = (airspace("A", 6, state="X"), airspace("B", 7, state="Y"), airspace("C", 8, state="Z"))


@pytest.fixture
def load(tmp_path):
    def load(toml, features=AIRSPACES):
        (tmp_path / "sectors.toml").write_text(toml)
        (tmp_path / "all.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return load_sectors(tmp_path / "sectors.toml")

    return load


def test_a_region_stands_in_place_of_its_members(load):
    sectors = load(TWO + sector("C", 200) + region(more="separation_nmi = 3"))
    both = sectors["R"]
    assert set(sectors) == {"R", "C"}
    assert (both.separation_nmi, both.levels, both.level_rule) == (3, (300, 310, 320), "any")
    assert [(each.id, each.levels, each.level_rule) for each in both.members] == [
        ("A", (300, 310), "any"),
        ("B", (310, 320), "semicircular"),
    ]
    assert ground_of(both).equals(shapely.box(0, 0, 120, 60))
    assert "region 'R'" in str(unknown_sector("B", sectors))
    assert "no sector 'D'" in str(unknown_sector("D", sectors))


def test_a_key_that_all_members_agree_on_is_the_regions(load):
    toml = sector("A", 0, more="guard_nmi = 0\nfreeze_s = 120") + sector("B", 60, more="guard_nmi = 0")
    assert load(toml + region())["R"].guard_nmi == 0


def test_areas_with_one_id_stay_apart_and_keep_their_members_levels(load):
    west = sector("A", 0, (300, 320), area("TRA", 5, "levels = [300, 320]") + area("P1", 20))
    east = sector("B", 60, (300, 310, 320), area("TRA", 70, "levels = [300, 320]"))
    both = load(west + east + region(more=area("OWN", 58, "levels = [300, 310]", "regions")))["R"]
    assert {each.id: both.closed_altitudes_ft(each) for each in both.restricted} == {
        "A/TRA": [(29500, 32500)],
        "P1": [(-np.inf, np.inf)],
        "B/TRA": [(29500, 30500), (31500, 32500)],
        "OWN": [(29500, 31500)],
    }
    assert Region.model_validate_json(both.model_dump_json(exclude_unset=True)) == both


@pytest.mark.parametrize(
    ("toml", "words"),
    [
        (
            TWO + region(members=["A", "BB"]),
            "region 'R': sectors: no [[sectors]] table has the id 'BB'; the nearest is 'B'",
        ),
        (region(), "no [[sectors]] table has the id 'A'"),
        (TWO + region() + region("S", ["B"]), "sector 'B' is in two regions, 'R' and 'S'"),
        (TWO + region("R", ["A"]) + region("R", ["B"]), "2 regions have the id 'R'"),
        (TWO + region("A"), "a region and a sector both have the id 'A'"),
        (TWO + region("A", ["B"]), "a region and a sector both have the id 'A'"),
        (TWO + region(members=["A", "A"]), "2 members have the id 'A'"),
        (TWO + region(members=[]), "it has no member"),
        (TWO + region(members="A"), "sectors is a list of ids"),
        (TWO + '[[regions]]\nsectors = ["A"]', "region number 1: id is missing"),
        (TWO + '[regions]\nid = "R"', "in double brackets"),
        (TWO + '[[regions]]\nid = "R"\nmembers = ["A"]', "to name sectors, write sectors ="),
        (TWO + region(more="levels = [300]"), "levels is a key of each member"),
        (TWO + region(more="seperation_nmi = 3"), "the nearest known key is 'separation_nmi'"),
        (TWO + region(more="separation_nmi = 0"), "region 'R': separation_nmi: should be greater than 0"),
        (TWO + "separation_nmi = 3\n" + region(), "separation_nmi is 3.0 in 'B', but 5.0 in 'A'"),
        (TWO + "freeze_s = 9\n" + region(more="freeze_s = 8"), "freeze_s is 9.0 in 'B', but 8 in the region"),
        (
            TWO + area("T", 70) + region(more=area("T", 9, header="regions")),
            "2 restricted areas have the id 'T'",
        ),
        (sector("A", 0) + sector("B", 7000) + region(), "the region reaches 3,530 nmi"),
        *(
            (
                TWO + sector("FAR", west) + region(members=["A", "FAR", "B"]),
                "the limit is 3,000 nmi; 'FAR' lies furthest from the rest",
            )
            for west in (-7000, 7000)
        ),
        (FROM_FILE + 'edges = "round"', "edges: should be 'straight' or 'geodesic'"),
        (sector("A", 0) + FROM_FILE, "members: sector 'A': a [[sectors]] table has that id too"),
        (sector("P", 0) + FROM_FILE.replace('"R"', '"R"\nsectors = ["P"]'), "its members mix"),
        (FROM_FILE + FROM_FILE.replace('"R"', '"S"'), "sector 'A' is in two regions"),
        (FROM_FILE.replace("all.", "none."), "none.geojson"),
        (
            FROM_FILE.replace('"code"', '"Code"'),
            "no feature has the property 'Code'; they have 'code', 'low'",
        ),
        (FROM_FILE + 'floor_property = "floor"', "no feature has the property 'floor'"),
        (FROM_FILE + 'floor_property = "high"', "no feature has any of the levels"),
        (FROM_FILE + 'floor_property = "state"', "state = 'X' is not a flight level"),
        (FROM_FILE + 'features = { state = ["X", "Q"] }', "no feature has state = 'Q'"),
        (FROM_FILE + 'features = "X"', "features must be a table"),
        (FROM_FILE + 'level_rule = "odd"', "level_rule: should be 'any' or 'semicircular'"),
        (FROM_FILE + "max_delay_s = 60", "members: unknown key 'max_delay_s'"),
        (FROM_FILE.replace("240", "245"), "FL245 and FL250 are too close"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_mistakes_are_named(load, toml, words):
    with pytest.raises(ConfigError) as caught:
        load(toml)
    assert words in str(caught.value)


def test_members_are_chosen_by_their_properties(load):
    toml = FROM_FILE + 'features = { state = ["X", "Y"], low = 0 }\nlevel_rule = "semicircular"'
    both = load(toml)["R"]
    assert [(each.id, each.levels, each.level_rule) for each in both.members] == [
        (name, (240, 250, 300), "semicircular") for name in "AB"
    ]
    assert len(both.rings) == 1


def test_floors_and_ceilings_cut_the_levels_and_repeated_ids_are_parts_or_layers(load):
    features = [
        airspace("LOW", 6, "GND", 195),
        airspace("MID", 6, 195, "FL250"),
        airspace("TOP", 6, 250.0, None),
        airspace("TWICE", 7),
        airspace("TWICE", 7),
        airspace("TWICE", 10, 100, "UNL"),
        airspace(7, 8, 0, 245),
        airspace(7, 8, 245, 999),
    ]
    assert [
        (each.id, each.levels, len(each.rings)) for each in load(FROM_FILE + CUT, features)["R"].members
    ] == [
        ("MID", (240,), 1),
        ("TOP", (250, 300), 1),
        ("TWICE", (240, 250, 300), 2),
        ("7 FL240-240", (240,), 1),
        ("7 FL250-300", (250, 300), 1),
    ]


@pytest.mark.parametrize(
    ("feature", "words"),
    [
        (airspace("B", 7, 24500), "not a flight level"),
        (airspace(None, 7), "has no 'code'"),
        (airspace("B", 700), "code 'B': .* is not a longitude"),
        (airspace("B", 178), "'B' lies furthest from the rest"),
    ],
)
def test_a_feature_that_cannot_be_read_is_not_left_out_in_silence(load, feature, words):
    with pytest.raises(ConfigError, match=words):
        load(FROM_FILE + CUT, [airspace("A", 6), feature, airspace("C", 5)])


@pytest.mark.parametrize("seed", range(5))
def test_detailed_borders_that_do_not_match_leave_no_seam_and_lose_no_ground(seed, caplog):
    random = np.random.default_rng(seed)
    northings = np.linspace(0, 60, 400)
    border = 60 + np.cumsum(random.normal(0, 0.2, len(northings)))

    def member(name, far_x):
        own = np.column_stack([border + random.uniform(-0.1, 0.1, len(border)), northings]).tolist()
        spike = [(far_x, 30.5), (far_x + (far_x - 60), 30), (far_x, 29.5)]
        corners = [*own, (far_x, 60), *spike, (far_x, 0)]
        return Sector(id=name, levels=[300], boundary=[{"x": x, "y": y} for x, y in corners])

    members = member("A", 0), member("B", 120)
    with caplog.at_level(logging.WARNING):
        both = Region(id="R", members=members)
    covered = shapely.union_all([ground_of(each) for each in members])
    assert len(shapely.get_rings(covered)) > 20
    assert (len(both.rings), caplog.text) == (1, "")
    assert ground_of(both).buffer(1e-3).covers(covered)
    assert covered.buffer(0.25).covers(ground_of(both))


def test_wide_gaps_and_holes_stay_outside():
    ring = Sector(id="A", levels=[300], boundary=box(0, 60), holes=[box(10, 50, 10, 50)])
    island = Sector(id="B", levels=[300], boundary=box(20, 30, 20, 30))
    apart = Sector(id="C", levels=[300], boundary=box(61, 70))
    assert ground_of(Region(id="R", members=[ring, island, apart])).area == pytest.approx(2000 + 100 + 540)


def test_members_join_across_the_antimeridian(load):
    both = load(FROM_FILE, [airspace("A", 179), airspace("B", -180)])["R"]
    assert len(both.rings) == 1
    assert min(abs(corner.lon) for corner in both.boundary) == pytest.approx(179)


def test_python_gets_the_same_checks():
    member = Sector(id="A", levels=[300], boundary=box(0, 60))
    for given, words in [
        ({"members": []}, "needs members"),
        ({"members": [member], "levels": [310]}, "levels is a key of each member"),
        ({"members": [member], "boundary": box(0, 9)}, "boundary is a key of each member"),
        ({"members": [Region(id="S", members=[member])]}, "cannot be a member"),
        ({"members": [{"id": "A"}]}, "members.0.boundary"),
    ]:
        with pytest.raises(ValidationError, match=words):
            Region(id="R", **given)
