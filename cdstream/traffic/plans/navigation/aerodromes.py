"""The world's aerodromes, from the `airportsdata` package."""

from functools import cache
from typing import Final, NamedTuple

import numpy as np
import shapely

from cdstream.airspace.ground import Ellipsoid, Floats
from cdstream.traffic.plans.navigation.navdata import Fix

_UZBEK: Final = ("KA", "KF", "KN", "NN", "NU", "SA", "SB", "SK", "SL", "SN", "SS", "ST", "TT")
# Former codes, to those of today. Past traffic has the former, and so have older releases of `airportsdata`.
_RENAMED: Final = {
    "FAJS": "FAOR",
    "HSSS": "HSSK",
    "KPBI": "KDJT",
    "LYPR": "BKPR",
    "LYSK": "LWSK",
    "OKBK": "OKKK",
    "SPIM": "SPJC",
    "UAFL": "UCFL",
    "UAFM": "UCFM",
    "UAFO": "UCFO",
    "UGEE": "UDYZ",
    "UGGG": "UGTB",
    "URFF": "UKFF",
    "VEVZ": "VOVZ",
    "VGZR": "VGHS",
    "WRRR": "WADD",
    "WRSJ": "WARR",
    # Uzbekistan's changed from UT to UZ.
    **{f"UT{end}": f"UZ{end}" for end in _UZBEK},
    **{f"UTF{town}": f"UZK{town}" for town in "AFN"},
}
_OTHER_CODE: Final = _RENAMED | {today: former for former, today in reversed(_RENAMED.items())}


class Aerodrome(NamedTuple):
    """Where a route starts or ends."""

    fix: Fix
    elevation_ft: float


def aerodrome(code: str) -> Aerodrome | None:
    found = _aerodromes().get(code) or _aerodromes().get(_OTHER_CODE.get(code, ""))
    return found and Aerodrome(Fix(code, found[:2], is_aerodrome=True), found[2])


def nearest_codes(coordinates: Floats, within_nmi: float) -> list[str]:
    """For each place, the code of about the nearest aerodrome; empty if that is further away."""
    codes, index = _index()
    found = np.asarray(index.nearest(shapely.points(coordinates)))
    _, distances_nmi = Ellipsoid.courses(coordinates, shapely.get_coordinates(index.geometries[found]))
    return [codes[at] if nmi <= within_nmi else "" for at, nmi in zip(found, distances_nmi, strict=True)]


@cache
def _aerodromes() -> dict[str, tuple[float, float, float]]:
    import airportsdata

    return {
        code: (row["lon"], row["lat"], row["elevation"]) for code, row in airportsdata.load("ICAO").items()
    }


@cache
def _index() -> tuple[list[str], shapely.STRtree]:
    """Of those with a code of ICAO's. The others have digits in theirs."""
    codes = [code for code in _aerodromes() if code.isalpha()]
    return codes, shapely.STRtree(shapely.points([_aerodromes()[code][:2] for code in codes]))
