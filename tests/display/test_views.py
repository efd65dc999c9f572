import numpy as np
import pytest

from cdstream.display.views import ARC_TOLERANCE_NMI, clearance_view, notice_view, sector_view
from cdstream.wire.sector import Sector
from cdstream.wire.values import LatLon
from tests.support.display import clearance, noticed, square
from tests.support.examples import straight
from tests.support.flying import path_of
from tests.support.messages import square_sector
from tests.support.route_answers import route_answer


def worst_error_nmi(sector, flight):
    """Between the page's position, which is interpolated along `path`, and the true one."""
    path = np.array(clearance_view(sector, flight)["path"])
    shares = np.linspace(0, 1, 1001)
    drawn = np.column_stack([np.interp(shares, path[:, 2] / path[-1, 2], axis) for axis in path.T[:2]])
    return np.linalg.norm(drawn - sector.ground.to_space(path_of(flight, shares))[:, :2], axis=1).max()


@pytest.mark.parametrize("right_deg", [0, 0.1, 5, 25, 60])
def test_an_arc_is_drawn_within_the_tolerance(right_deg):
    assert worst_error_nmi(square(), clearance("A", right_deg=right_deg)) <= ARC_TOLERANCE_NMI + 0.001


@pytest.mark.parametrize(
    "stored",
    [
        noticed("TRA1", (0, 0, 9, 9), 0),
        noticed("CB", (0, 0, 9, 9), 0, origin=(8, 47)),
        noticed("CB", (0, 0, 9000, 9), 0),
    ],
    ids=["id now configured", "other coordinates", "out of reach"],
)
def test_a_stored_notice_that_the_planner_cannot_use_is_not_drawn(stored):
    assert notice_view(square(), stored).keys() == {"id", "issued_s"}


def test_a_sector_across_the_date_line_is_drawn_in_one_piece():
    corners = [LatLon(lat=lat, lon=lon) for lat, lon in [(68, 165), (68, -165), (76, -165), (76, 165)]]
    sector = Sector(id="north", boundary=corners, levels=(300,))
    flight = clearance("A", status="unresolved").model_copy(update={"entry": corners[0], "exit": corners[2]})
    outline = np.array(sector_view(sector)["rings"][0])
    assert np.linalg.norm(np.diff(outline, axis=0), axis=1).max() <= 20
    assert worst_error_nmi(sector, flight) <= ARC_TOLERANCE_NMI
    view = clearance_view(sector, flight)
    assert view["path"][0][:2] == outline[0].tolist()
    assert view["exit_s"] - view["entry_s"] == pytest.approx(6 * view["length_nmi"], abs=0.01)


def test_a_flight_that_strays_is_drawn_as_expected_beside_what_it_filed():
    strayed = straight("A", ((-30, 6), (30, 6)))
    fields = {"filed": straight("A").route, "expected": strayed.route}
    unresolved, turning = (
        clearance_view(square_sector(), route_answer(strayed, **more | fields))
        for more in ({"status": "unresolved"}, {"detours": [(100, 500, 10)]})
    )
    views = unresolved, unresolved["filed"], turning["expected"], turning["filed"]
    assert [{y for _, y, *_ in view["path"]} for view in views] == [{6}, {0}, {6}, {0}]
