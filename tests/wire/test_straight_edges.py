"""An edge of a GeoJSON file lies where a map of that file shows it."""

import json

import numpy as np
import pytest
import shapely

from cdstream import FlightPlan, Planner, load_sectors

OCEAN = [[-30, 45], [-8, 45], [-8, 55], [-30, 55]]
AROUND = "boundary = [{lat = 30, lon = -45}, {lat = 30, lon = 5}, {lat = 70, lon = -19}]"
# Each way to read a file: its table, its key for the edges, and where the shape ends up.
USES = {
    "sector": ('[[sectors]]\nid = "S"\nlevels = [340, 350]\nboundary_file', "boundary_edges", lambda s: s),
    "area": (
        f'[[sectors]]\nid = "S"\nlevels = [350]\n{AROUND}\n[[sectors.restricted]]\nid = "R"\nboundary_file',
        "boundary_edges",
        lambda sector: sector.restricted[0],
    ),
    "member": (
        '[[regions]]\nid = "S"\n[regions.members]\nid_property = "id"\nlevels = [350]\nfile',
        "edges",
        lambda region: region.members[0],
    ),
}


@pytest.fixture
def load(tmp_path):
    def load(*rings, use="sector", edges=None):
        geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]] for ring in rings]}
        (tmp_path / "a.geojson").write_text(json.dumps({"type": "Feature", "id": "A", "geometry": geometry}))
        table, key, shape_in = USES[use]
        choice = f'{key} = "{edges}"' if edges else ""
        (tmp_path / "sectors.toml").write_text(f'{table} = "a.geojson"\n{choice}')
        sector = load_sectors(tmp_path / "sectors.toml")["S"]
        return sector, shape_in(sector)

    return load


def furthest_nmi(sector, shape, lines):
    """How far from the shape's edges these lines get, drawn straight in longitude and latitude."""
    points = shapely.get_coordinates(shapely.segmentize(shapely.MultiLineString(lines), 0.02))
    edges = shapely.MultiLineString([[*ring, ring[0]] for ring in sector.outlines(shape)])
    return shapely.distance(shapely.points(sector.ground.to_space(points)[:, :2]), edges).max()


@pytest.mark.parametrize("use", USES)
def test_a_parallel_is_followed_unless_the_file_is_said_to_mean_geodesics(load, use):
    assert furthest_nmi(*load(OCEAN, use=use), [OCEAN[:2]]) < 0.03
    sector, shape = load(OCEAN, use=use, edges="geodesic")
    assert [list(corner.coordinates) for corner in shape.boundary] == OCEAN
    assert furthest_nmi(sector, shape, [OCEAN[:2]]) == pytest.approx(32, abs=0.5)


def test_flights_just_inside_a_parallel_are_kept_apart(load):
    sector, _ = load(OCEAN)
    planner = Planner(sector)
    for name, start, end in ("EAST1", -22, -16), ("WEST2", -16, -22):
        first = {"lat": 45.3, "lon": start, "time": "2026-01-01T12:00:00Z", "level": 350}
        route = [first, {"lat": 45.3, "lon": end}]
        plan = planner.step([FlightPlan(sector="S", flight_id=name, route=route, speed_kt=450)])
        assert {clearance.status for clearance in plan.clearances} == {"cleared"}
    assert any(clearance.manoeuvres for clearance in plan.clearances)


@pytest.mark.parametrize(
    "rings",
    [
        pytest.param([[[-15, -15], [15, 15], [-15, 15]]], id="across the equator"),
        pytest.param([OCEAN, [[-25, 48], [-12, 48], [-12, 52]]], id="a hole"),
        pytest.param([[[170, 50], [-165, 55], [-165, 65], [170, 65]]], id="not cut at 180"),
        pytest.param([[[170, 50], [180, 50], [-180, 50], [-170, 50], [-170, 60], [170, 60]]], id="both 180s"),
        pytest.param([[[0, 80], [120, 80], [-120, 80]]], id="round the pole"),
        pytest.param([[[0, -70], [60, -70], [60, -90], [0, -90]]], id="to the pole"),
    ],
)
def test_every_edge_is_where_the_file_puts_it(load, caplog, rings):
    lines = [np.array([*ring, ring[0]], float) for ring in rings]
    for line in lines:
        line[:, 0] = np.unwrap(line[:, 0], period=360)
    assert furthest_nmi(*load(*rings), lines) < 0.03
    assert not caplog.messages


@pytest.mark.parametrize(("north", "rims"), [(90, [80]), (85, [80, 85])])
def test_an_edge_from_180_west_to_180_east_can_go_all_round(load, north, rims):
    sector, _ = load([[-180, 80], [180, 80], [180, north], [-180, north]])
    ground = shapely.Polygon()
    for ring in sector.outlines():
        ground ^= shapely.Polygon(ring)
    covered = shapely.contains_xy(ground, sector.ground.to_space([(90, 79), (90, 82), (90, 88)])[:, :2])
    assert covered.tolist() == [False, True, north == 90]
    assert furthest_nmi(sector, sector, [[[-180, lat], [180, lat]] for lat in rims]) < 0.03


def test_short_edges_and_meridians_get_no_corners(load):
    strip = [[8, 40], [8.3, 40], [8.3, 55], [8, 55]]
    assert [list(corner.coordinates) for corner in load(strip)[0].boundary] == strip
