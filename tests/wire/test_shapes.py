"""Boundaries as official collections have them, and what the models check by themselves."""

import json
import random
import re

import numpy as np
import pytest
import shapely
from pydantic import ValidationError

from cdstream import RestrictedArea, Sector, load_sectors

BOX = [[6, 46], [10, 46], [10, 48], [6, 48]]


def box(west, east, south, north):
    return [[west, south], [east, south], [east, north], [west, north]]


def planar(ring):
    return [{"x": x, "y": y} for x, y in ring]


def planar_sector(boundary, **fields):
    return Sector(id="S", levels=[300, 310], boundary=planar(boundary), **fields)


def covers(sector, point, area=None):
    [(x, y, _)] = sector.ground.to_space([point])
    return sum(shapely.contains_xy(shapely.Polygon(ring), x, y) for ring in sector.outlines(area)) % 2 == 1


@pytest.fixture(params=["straight", "geodesic"])
def load(tmp_path, request):
    """A sector of the given GeoJSON polygons, or one around a restricted area of them."""

    def load(*polygons, as_area=False):
        closed = [[[*ring, ring[0]] for ring in rings] for rings in polygons]
        (tmp_path / "a.geojson").write_text(json.dumps({"type": "MultiPolygon", "coordinates": closed}))
        around = "boundary = [{lat = 40, lon = 0}, {lat = 40, lon = 20}, {lat = 55, lon = 10}]"
        area = f'{around}\n[[sectors.restricted]]\nid = "R"\n' if as_area else ""
        toml = f'[[sectors]]\nid = "S"\nlevels = [300]\n{area}boundary_file = "a.geojson"'
        (tmp_path / "sectors.toml").write_text(f'{toml}\nboundary_edges = "{request.param}"')
        return load_sectors(tmp_path / "sectors.toml")["S"]

    return load


@pytest.mark.parametrize("as_area", [False, True])
def test_holes_parts_and_an_island_in_a_hole_are_kept_without_a_note(load, caplog, as_area):
    island, apart = box(7.8, 8.2, 46.9, 47.1), box(11, 12, 46, 47)
    sector = load([island], [BOX, box(7, 9, 46.5, 47.5)], [apart], as_area=as_area)
    area = sector.restricted[0] if as_area else None
    outer = shapely.Polygon([corner.coordinates for corner in (area or sector).boundary])
    assert outer.equals(shapely.Polygon(BOX))
    inside = [covers(sector, (lon, 46.95), area) for lon in (5, 6.5, 7.5, 8, 10.5, 11.5)]
    assert inside == [False, True, False, True, False, True]
    assert not caplog.messages


KINK = [
    [6, 46],
    [10, 46],
    [10.000001, 48],
    [9.999999, 48.000001],
    [10.000001, 48.000001],
    [9.999999, 48],
    [6, 48],
]
CROSSED_CORNER = [[6, 46], [10, 46], [10, 48], [5.998, 48], [6, 48.002]]
REPAIRS = {
    "mended a kink at lat 48.0000, lon 10.0000": [[KINK]],
    "mended a kink at lat 48.0000, lon 6.0000": [[CROSSED_CORNER]],
    "mended a kink at lat 46.*, lon 10": [[[*BOX[:2], [10.2, 46], [10, 46], *BOX[2:]]]],
    "filled a sliver hole of 0.0074 square nmi at lat 47.00": [
        [BOX, [[8, 47], [8.003, 47], [8.003, 47.002]]]
    ],
    "filled a sliver hole of 2.5 square nmi at lat 4.*, lon 7.00": [[BOX, box(7, 7.001, 46.5, 47.5)]],
    "dropped a sliver of .* lon 11.00": [[box(11, 11.001, 46, 47)], [BOX]],
    "dropped an empty ring at lat 47.0000, lon 8.0000": [[BOX, [[8, 47], [8, 47], [8, 47]]]],
    "joined parts": [[CROSSED_CORNER], [box(7, 9, 46.5, 47.5)]],
}


@pytest.mark.parametrize("note", REPAIRS)
def test_a_small_defect_is_repaired_with_one_note_that_says_where(load, caplog, note):
    sector = load(*REPAIRS[note])
    [message] = caplog.messages
    assert re.match(f"sector 'S': repaired the boundary: .*{note}", message)
    [outline] = sector.outlines()
    repaired, meant = shapely.Polygon(outline), shapely.Polygon(sector.outlines(load([BOX]))[0])
    assert repaired.is_valid
    assert repaired.hausdorff_distance(meant) < 0.01


@pytest.mark.parametrize("defect", [[KINK], [BOX, box(7, 7.001, 46.5, 47.5)]])
def test_an_area_is_repaired_too_and_keeps_its_thin_parts(load, caplog, defect):
    sector = load(defect, [box(11, 11.001, 46, 47)], as_area=True)
    [message] = caplog.messages
    assert message.startswith("restricted area 'R': repaired")
    assert all(covers(sector, (lon, 46.7), sector.restricted[0]) for lon in (7.0005, 11.0005))


def test_overlapping_parts_do_not_cancel_out():
    overlapping = {"boundary": planar(box(15, 30, 10, 20))}
    area = RestrictedArea(id="R", boundary=planar(box(10, 20, 10, 20)), parts=[overlapping])
    sector = planar_sector(box(0, 50, 0, 50), restricted=[area])
    assert [covers(sector, (x, 15), area) for x in (12, 17, 25, 35)] == [True, True, True, False]
    assert Sector.model_validate_json(sector.to_json()).restricted == (area,)


def test_a_hole_drawn_with_a_slit_or_on_the_edge_stays_a_hole():
    keyhole = [*box(0, 50, 0, 50), [0, 0], *box(10, 20, 10, 20)[:1], *box(10, 20, 10, 20)[::-1], [0, 0]]
    notched = planar_sector(box(0, 50, 0, 50), holes=[planar(box(-0.01, 20, 10, 20))])
    for sector in planar_sector(keyhole), notched:
        assert [covers(sector, (x, 15)) for x in (-0.005, 15, 25)] == [False, False, True]


@pytest.mark.parametrize(
    ("polygons", "inside"),
    [
        ([[box(170, 180.00000191, 10, 20)], [box(-179.999999, -170, 10, 20)]], (180, 15)),
        ([[box(-180.000004, -170, 10, 20)]], (-175, 15)),
        ([[box(-190, -170, 10, 20)]], (175, 15)),
        ([[box(100, 130, -90.00000013, -60)]], (115, -80)),
        ([[[*([lon, 70] for lon in range(-180, 181, 10)), [180, 90], [-180, 90]]]], (0, 89)),
        ([[box(-60, -10, 0, 50)]], (-30, 30)),
    ],
)
def test_the_date_line_the_poles_and_oceans(load, polygons, inside):
    sector = load(*polygons)
    assert len(sector.rings) == 1
    assert covers(sector, inside)


@pytest.mark.parametrize(
    ("boundary", "place"),
    [
        ([[0, 0], [40, 40], [40, 0], [0, 40]], "x 20.00, y 20.00"),
        ([[0, 0], [20, 20], [40, 40], [40, 0], [20, 20], [0, 40]], "x 20.00, y 20.00"),
        ([[0, 0], [50, 0], [50, 50], [-2, 50], [0, 52]], "x 0.00, y 50.00"),
        ([[0, 0], [30, 0], [30, 20], [20, 20], [20, -5], [50, -5], [50, 50], [0, 50]], "x [23]0.00, y"),
    ],
)
def test_a_real_crossing_is_refused_with_its_place(boundary, place):
    with pytest.raises(ValidationError, match=f"crosses itself at {place}"):
        planar_sector(boundary)


def test_a_detailed_boundary_loads_unless_its_corners_are_shuffled():
    circle = [[50 * np.cos(angle), 50 * np.sin(angle)] for angle in np.arange(0, 6.28, 0.001).tolist()]
    assert len(planar_sector(circle).boundary) == len(circle) > 5000
    random.Random(0).shuffle(circle)
    with pytest.raises(ValidationError, match=r"crosses itself at .* and many more"):
        planar_sector(circle)


AREA = {"id": "R", "boundary": planar(box(5, 9, 5, 9))}
GEOGRAPHIC = [{"lat": lat, "lon": lon} for lon, lat in BOX]
MISTAKES = {
    "'R': levels: the sector has no FL301": {"restricted": [AREA | {"levels": [300, 301]}]},
    "2 restricted areas have the id 'R'": {"restricted": [AREA, AREA]},
    "unknown key 'z'": {"holes": [[corner | {"z": 1} for corner in AREA["boundary"]]]},
    "'R' mixes": {"restricted": [AREA | {"boundary": GEOGRAPHIC}]},
    "the boundary mixes": {"parts": [{"boundary": GEOGRAPHIC}]},
    "three distinct corners": {"holes": [[]]},
}


@pytest.mark.parametrize("message", MISTAKES)
def test_the_models_refuse_what_the_file_refuses(message):
    with pytest.raises(ValidationError, match=message):
        planar_sector(box(0, 50, 0, 50), **MISTAKES[message])
