"""Boundaries with holes and separate parts, and as large as a continent."""

import numpy as np
import pytest
import shapely

from cdstream.verify.geometry.footprints import Footprint
from cdstream.verify.geometry.tracks import direct_track
from cdstream.wire.values import LatLon, Point
from tests.support.messages import WGS84, answer, box, place, release


def contains(footprint, coordinates):
    return shapely.contains_xy(footprint.grown_by(0), *footprint.charted(np.array(coordinates)))


def stretch(entry, exit, origin):
    track = direct_track(answer(release("A", entry, exit, origin=origin)))
    return track, track.start_s, track.end_s


@pytest.mark.parametrize("origin", [None, (180.0, 60.0)])
def test_a_point_is_inside_if_an_odd_number_of_rings_surround_it(origin):
    kind = LatLon if origin else Point
    corners = (-30, -30, 30, 30), (-10, -10, 10, 10), (-2, -2, 2, 2), (40, -5, 50, 5)
    shape = Footprint([[kind(**corner) for corner in box(*each, origin)] for each in corners])
    inside = [contains(shape, kind(**place(x, 0, origin)).coordinates) for x in (0, 5, 20, 35, 45)]
    assert inside == [True, False, True, False, True]
    assert shape.covers(stretch((-25, 11), (25, 11), origin), 0)
    assert shape.excursion_nmi([stretch((-25, 7), (25, 7), origin)]) == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize(("north_nmi", "inside"), [(-0.005, True), (0.005, False)])
def test_an_edge_of_thousands_of_miles_is_a_geodesic(north_nmi, inside):
    shape = Footprint([[LatLon(lat=lat, lon=lon) for lon, lat in [(-30, 10), (30, 10), (50, 65), (-50, 65)]]])
    ((lon, lat),) = WGS84.npts(-50, 65, 50, 65, 1)
    assert contains(shape, (lon, lat + north_nmi / 60)) == inside
