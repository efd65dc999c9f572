import math

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from cdstream.airspace.polygons import excursion_nmi, outside_nmi, trespassing
from tests.support.legs import EPOCH_S, flights

WIDEST, TOLERANCE_NMI = 400, 0.05


@st.composite
def stars(draw):
    radii_nmi = np.array(draw(st.lists(st.floats(1, 60), min_size=3, max_size=12)))
    turns = np.linspace(0, 2 * np.pi, len(radii_nmi), endpoint=False)
    return np.column_stack([radii_nmi * np.cos(turns), radii_nmi * np.sin(turns)])


def sampled_outside_nmi(outline, points):
    polygon, x, y = shapely.Polygon(outline), np.real(points), np.imag(points)
    return shapely.distance(polygon.exterior, shapely.points(x, y)) * np.where(
        shapely.contains_xy(polygon, x, y), -1, 1
    )


@given(stars(), st.complex_numbers(max_magnitude=80))
def test_the_signed_distance_agrees_with_shapely(outline, point):
    assert outside_nmi(outline, point.real, point.imag) == pytest.approx(
        sampled_outside_nmi(outline, point), abs=1e-9
    )


@given(stars(), flights())
def test_the_excursion_is_the_direct_legs_furthest_point(outline, flight):
    sampled = sampled_outside_nmi(outline, np.linspace(flight.entry, flight.exit, 3000))
    assert excursion_nmi(flight.route, outline) == pytest.approx(max(sampled.max(), 0), abs=0.1)


@given(stars(), flights(), st.sampled_from([1.0, -1.0]), st.none() | st.floats(0, 400))
def test_exactly_the_arcs_that_pass_the_limit_are_found(outline, flight, side, start_s):
    window_s = (-math.inf, math.inf) if start_s is None else (start_s, start_s + 120)
    limit_nmi = excursion_nmi(flight.route, outline) if side > 0 else 0.0
    banned = trespassing(
        flight.route, WIDEST, outline, side, limit_nmi, TOLERANCE_NMI, *(EPOCH_S + s for s in window_s)
    )
    for angle in range(-WIDEST, WIDEST + 1, 80):
        arc = flight._replace(angle_deg=angle / 10)
        times_s = np.linspace(arc.entry_s, arc.exit_s, 1500)
        beyond_nmi = side * sampled_outside_nmi(outline, arc.at(times_s)) - limit_nmi
        slack_s = 5 * (times_s[1] - times_s[0]) + 0.2 / arc.speed_kt * 3600 if banned[WIDEST + angle] else 0
        during = (window_s[0] - slack_s <= times_s) & (times_s <= window_s[1] + slack_s)
        furthest_nmi = beyond_nmi[during].max(initial=-math.inf)
        assert furthest_nmi > -0.15 if banned[WIDEST + angle] else furthest_nmi <= TOLERANCE_NMI + 1e-6
