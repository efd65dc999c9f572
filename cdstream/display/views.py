"""Sectors and clearances as the page wants them: on the sector's chart, in nmi and Unix seconds."""

import math
from typing import Any, Final, TypeAlias

import numpy as np

from cdstream.airspace.ground import OUTLINE_STEP_NMI, Floats
from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.paths import path_of
from cdstream.wire.sector import Sector

View: TypeAlias = dict[str, Any]

# How far the drawn polyline may cut inside an arc.
ARC_TOLERANCE_NMI: Final = 0.02
_PASSED_ON: Final = {
    "flight_id",
    "plan",
    "revision",
    "status",
    "level",
    "requested_level",
    "speed_kt",
    "amended",
    "instruction",
    "reason",
    "blockers",
    "suggested_delay_s",
}


def sector_view(sector: Sector) -> View:
    return {
        "id": sector.id,
        "outline": _rounded(sector.outline()),
        "levels": sector.levels,
        "separation_nmi": sector.separation_nmi,
        "areas": [
            {
                "id": area.id,
                "outline": _rounded(sector.outline(area)),
                "levels": area.levels,
                "start_s": area.start and area.start.timestamp(),
                "end_s": area.end and area.end.timestamp(),
            }
            for area in sector.restricted
        ],
    }


def clearance_view(sector: Sector, clearance: Clearance) -> View:
    """The points of `path` are evenly spaced in time. A flight without a leg is taken to fly direct."""
    leg = clearance.leg
    _, direct_nmi = sector.ground.course(clearance.entry.coordinates, clearance.exit.coordinates)
    length_nmi = leg.length_nmi if leg else direct_nmi
    entry_s = clearance.entry_time.timestamp()
    view = clearance.model_dump(mode="json", include=_PASSED_ON, exclude_none=True) | {
        "issued_s": clearance.issued_at.timestamp(),
        "entry_s": entry_s,
        "exit_s": round(entry_s + 3600 * length_nmi / clearance.speed_kt, 3),
        "length_nmi": round(length_nmi, 3),
    }
    step_nmi = OUTLINE_STEP_NMI if sector.ground.geographic else math.inf
    if isinstance(leg, ArcLeg):
        step_nmi = min(step_nmi, math.sqrt(8 * leg.radius_nmi * ARC_TOLERANCE_NMI))
        view["arc"] = {
            "turn": leg.turn,
            "angle_deg": leg.angle_deg,
            "radius_nmi": leg.radius_nmi,
            "extra_percent": round(100 * (length_nmi / direct_nmi - 1), 4),
        }
    shares = np.linspace(0, 1, max(1, math.ceil(length_nmi / step_nmi)) + 1)
    view["path"] = _rounded(sector.ground.to_space(path_of(clearance, shares))[:, :2])
    return view


def _rounded(points: Floats) -> list[list[float]]:
    rows: list[list[float]] = points.round(3).tolist()
    return rows
