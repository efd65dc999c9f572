import json
from datetime import UTC, datetime

import pytest
import shapely

from cdstream.errors import ConfigError
from cdstream.wire.config import load_config

BOUNDARY = "boundary = [{ x = 0, y = 0 }, { x = 50, y = 0 }, { x = 0, y = 50 }]\n"
SECTOR = f'[[sectors]]\nid = "Zürich"\nlevels = [310, 300]\n{BOUNDARY}'
AREA = (
    '[[sectors.restricted]]\nid = "TRA"\nboundary = [{ x = 5, y = 5 }, { x = 9, y = 5 }, { x = 5, y = 9 }]\n'
)
FROM_FILE = SECTOR.replace(BOUNDARY, 'boundary_file = "shapes/area.geojson"\n')


def ring(west, east, south=46, north=47):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": rings}


def parts(*rings):
    return {"type": "MultiPolygon", "coordinates": [[part] for part in rings]}


def feature(geometry, **properties):
    return {"type": "Feature", "properties": properties or None, "geometry": geometry}


def collection(*features):
    return {"type": "FeatureCollection", "features": features}


SQUARE = polygon(ring(7, 9))
MANY = collection(
    feature(SQUARE, kind="FIR", code="A", floor=195),
    feature(polygon(ring(7.5, 8)), kind="FIR", code="B", floor=0),
)


@pytest.fixture
def load(tmp_path):
    def load(toml, geojson=None, encoding="utf-8"):
        (tmp_path / "sectors.toml").write_bytes(toml.encode(encoding))
        if geojson is not None:
            (tmp_path / "shapes").mkdir(exist_ok=True)
            text = geojson if isinstance(geojson, str) else json.dumps(geojson)
            (tmp_path / "shapes" / "area.geojson").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "sectors.toml")

    return load


def corners(outlined):
    """Without those that only keep a straight edge in its place."""
    ring = shapely.Polygon([corner.coordinates for corner in outlined.boundary]).simplify(0)
    return set(ring.exterior.coords)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_and_line_end(load, encoding):
    config = load((FROM_FILE + '[service]\nhttp = "x"\n').replace("\n", "\r\n"), SQUARE, encoding)
    assert config.sectors["Zürich"].levels == (300, 310)
    assert config.service == {"http": "x"}


def test_times_may_be_toml_times_or_text(load):
    config = load(SECTOR + AREA + 'start = 2026-01-01T13:00:00+01:00\nend = "2026-01-01T14:00:00Z"')
    [area] = config.sectors["Zürich"].restricted
    assert (area.start, area.end) == (
        datetime(2026, 1, 1, 12, tzinfo=UTC),
        datetime(2026, 1, 1, 14, tzinfo=UTC),
    )


MISTAKES = {
    "not TOML: .*line 5": SECTOR + "freeze_s 5",
    "there is no sector": "",
    "unknown key 'sector'; the nearest known key is 'sectors'": SECTOR.replace("sectors", "sector"),
    r"starts with \[\[sectors\]\]": SECTOR.replace("[[sectors]]", "[sectors]"),
    "'freeze_s' belongs to a sector": "freeze_s = 1\n" + SECTOR,
    "service is one table": SECTOR + "[[service]]",
    "sector 'Zürich': unknown key 'seperation'; the nearest known key is 'separation_nmi'": SECTOR
    + "seperation = 3",
    "unknown key 'boundry_file'.* 'boundary_file'": FROM_FILE.replace("boundary", "boundry"),
    "sector 'Zürich': restricted area 'TRA': unknown key 'level'.* 'levels'": SECTOR + AREA + "level = 300",
    "boundary.1: unknown key 'lng'.* 'lon'": SECTOR.replace("x = 50, y = 0", "lat = 1, lng = 1"),
    "sector number 2: id is missing": SECTOR + SECTOR.replace('id = "Zürich"', ""),
    "2 sectors have the id 'Zürich'": SECTOR + SECTOR,
    "2 restricted areas have the id 'TRA'": SECTOR + AREA + AREA,
    "levels must be a list": SECTOR.replace("[310, 300]", "300"),
    "levels must not be empty": SECTOR.replace("310, 300", ""),
    r"levels.0: should be a valid integer \(found 'FL310'\)": SECTOR.replace("310", '"FL310"'),
    "levels: FL410 and FL420 are too close": SECTOR.replace("310, 300", "410, 420"),
    "separation_nmi: should be a finite number": SECTOR + "separation_nmi = nan",
    "level_rule: should be 'any' or 'semicircular'": SECTOR + 'level_rule = "odd"',
    "'TRA': start needs a time zone": SECTOR + AREA + "start = 2026-01-01T12:00:00",
    "'TRA': start: a time is written as ISO 8601": SECTOR + AREA + "start = 2026-01-01",
    "'TRA': levels: the sector has no FL301": SECTOR + AREA + "levels = [300, 301]",
    "boundary_edges needs boundary_file": SECTOR + 'boundary_edges = "straight"',
    "boundary or boundary_file, not both": FROM_FILE + BOUNDARY,
    "boundary_file: .*area.geojson: No such file": FROM_FILE,
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_one_line_that_says_where(load, message):
    with pytest.raises(ConfigError, match=rf"\A[^\n]*sectors.toml: [^\n]*{message}[^\n]*\Z"):
        load(MISTAKES[message])


def test_a_missing_file(tmp_path):
    with pytest.raises(ConfigError, match=r"none\.toml: No such file"):
        load_config(tmp_path / "none.toml")


@pytest.mark.parametrize(
    "geojson",
    [
        SQUARE,
        feature(SQUARE),
        collection(feature({"type": "Point", "coordinates": [8, 46.5]}), feature(None), feature(SQUARE)),
        parts(ring(7, 9)[::-1]),
        polygon([[*corner, 9000] for corner in ring(7, 9)]),
        {"type": "LineString", "coordinates": ring(7, 9)},
        {"type": "GeometryCollection", "geometries": [SQUARE]},
        SQUARE | {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}},
    ],
)
def test_a_boundary_from_ordinary_geojson(load, geojson):
    assert corners(load(FROM_FILE, geojson).sectors["Zürich"]) == {(7, 46), (9, 46), (9, 47), (7, 47)}


def test_sectors_and_areas_choose_their_feature_by_property(load):
    area = (
        '[[sectors.restricted]]\nid = "T"\nboundary_file = "shapes/area.geojson"\nboundary_feature.code = "B"'
    )
    sector = load(FROM_FILE + "boundary_feature = { floor = 195 }\n" + area, MANY).sectors["Zürich"]
    assert (min(corners(sector)), min(corners(sector.restricted[0]))) == ((7, 46), (7.5, 46))


def test_parts_cut_at_180_degrees_are_joined_again(load):
    sector = load(FROM_FILE, parts(ring(179, 180), ring(-180, -179))).sectors["Zürich"]
    assert len(sector.rings) == 1
    assert {corner.lon for corner in sector.boundary} == {179, 179.5, 180, -179.5, -179}


@pytest.mark.parametrize(
    ("geojson", "choice", "message"),
    [
        (
            MANY,
            "",
            "2 features could be meant; choose one with boundary_feature, whose 'code' can be 'A', 'B'",
        ),
        (MANY, 'boundary_feature.code = "C"', "no feature has code = 'C'; there are 'A', 'B'"),
        (MANY, 'boundary_feature.name = "A"', "no feature has the property 'name'"),
        (SQUARE, 'boundary_edges = "round"', "boundary_edges: should be 'straight' or 'geodesic'"),
        (polygon([[120 * (i % 2), 60 + i / 100] for i in range(999)]), "", "limit of 50,000 corners"),
        (MANY, 'boundary_feature = "A"', "boundary_feature is a table"),
        (
            polygon([[7, 46], [9, 47], [9, 46], [7, 47], [7, 46]]),
            "",
            "crosses itself at lat 46.50.*, lon 8.0",
        ),
        (polygon(ring(-60, 60, 0, 5)), "", "at lat 0, lon -?60; the limit is 2,500 nmi"),
        (polygon(ring(7, 9), ring(10, 11)), "", "a hole lies outside the boundary at lat 46.*, lon 10.5"),
        (polygon([[7, 46], [7, 47], [7, 48], [7, 46]]), "", "encloses nothing"),
        (polygon(ring(7, 9, 46, 90.1)), "", r"\[9, 90.1\] is not a longitude and a latitude"),
        (SQUARE, "holes = []", "give holes or boundary_file, not both"),
        (polygon(ring(2600000, 2700000)), "", "is not a longitude and a latitude"),
        (SQUARE | {"crs": {"properties": {"name": "EPSG:2056"}}}, "", "save it in WGS 84"),
        ({"type": "Point", "coordinates": [8, 46]}, "", "holds no polygon"),
        (polygon([7, 46]), "", "not a well-formed GeoJSON"),
        ([1], "", "not a well-formed GeoJSON"),
        ("<kml>", "", "not JSON"),
    ],
)
def test_a_boundary_that_cannot_be_used_is_refused_with_the_reason(load, geojson, choice, message):
    with pytest.raises(ConfigError, match=f"sector 'Zürich': .*{message}"):
        load(FROM_FILE + choice, geojson)
