"""The Python API refuses what a configuration file would."""

import pytest

from cdstream import RestrictedArea
from tests.support.messages import at, box, place, square_sector

AREA = {"id": "R", "boundary": box(-5, -5, 5, 5)}
BOW_TIE = [place(*corner) for corner in [(-5, -5), (5, 5), (5, -5), (-5, 5)]]


@pytest.mark.parametrize("make", [dict, RestrictedArea])
@pytest.mark.parametrize(
    ("areas", "problem"),
    [
        ([AREA | {"levels": [300, 320]}], "'R': levels: the sector has no FL320"),
        ([AREA, AREA], "2 restricted areas have the id 'R'"),
        ([AREA | {"boundary": box(-5, -5, 5, 5, (8, 47))}], "'R' mixes"),
        ([AREA | {"start": at(60), "end": at(0)}], "end must be after start"),
        ([AREA | {"boundary": BOW_TIE}], "cross"),
    ],
)
def test_an_area_that_does_not_fit_is_refused(make, areas, problem):
    with pytest.raises(ValueError, match=problem):
        square_sector(restricted=[make(**area) for area in areas])


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        ({"levels": [300, 305]}, "FL300 and FL305 are too close"),
        ({"levels": [410, 420]}, "above FL410 need 2,000 ft"),
        ({"guard_nmi": -1}, "guard_nmi"),
        ({"climb_fpm": 499}, "climb_fpm"),
        ({"guard": 5}, "guard"),
    ],
)
def test_so_is_a_sector(settings, problem):
    with pytest.raises(ValueError, match=problem):
        square_sector(**settings)
