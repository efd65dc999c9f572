"""A real-time air traffic conflict planner. Decision support, not certified for live control.

The names in `__all__` are the Python API. Every module below this one is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cdstream._api import *  # noqa: F403

__all__ = [  # noqa: F405
    "PAPER",
    "AreaNotice",
    "Budget",
    "Cancel",
    "CdstreamError",
    "Clearance",
    "FlightPlan",
    "GradientDescent",
    "GridSearch",
    "LatLon",
    "Options",
    "Plan",
    "PlanarProblem",
    "Planner",
    "Point",
    "PositionReport",
    "Region",
    "Rejection",
    "Release",
    "RestrictedArea",
    "RouteClearance",
    "RouteOptions",
    "Search",
    "Sector",
    "Unable",
    "Waypoint",
    "load_sectors",
    "paper_releases",
    "paper_sector",
]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that the command line starts without numpy and numba.
    if name not in __all__:
        raise AttributeError(f"module 'cdstream' has no attribute {name!r}")
    return getattr(import_module("cdstream._api"), name)


def __dir__() -> list[str]:
    return __all__
