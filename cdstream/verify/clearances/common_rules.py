"""The rules that hold for both kinds of flight."""

import math
from collections.abc import Iterable, Iterator

from cdstream.verify.faults import Finding
from cdstream.verify.geometry.airspace import EXCURSION_TOLERANCE_NMI, Airspace, ClosedArea
from cdstream.verify.geometry.footprints import Stretch
from cdstream.verify.geometry.surface import surface_of
from cdstream.verify.geometry.tracks import Track
from cdstream.verify.geometry.trajectories import Trajectory
from cdstream.verify.tolerances import ANGLE_TOLERANCE_DEG, LEG_TOLERANCE_NMI
from cdstream.wire.clearances import ArcLeg
from cdstream.wire.events import FlightPlan, Request
from cdstream.wire.route_clearances import ArcRouteLeg
from cdstream.wire.sector import Sector
from cdstream.wire.values import Position


def check_length(stated_nmi: float, length_nmi: float) -> Iterator[Finding]:
    if abs(stated_nmi - length_nmi) > LEG_TOLERANCE_NMI + 1e-4 * length_nmi:
        yield "leg", f"the leg is {length_nmi:.3f} nmi long, not {stated_nmi}"


def check_arc(entry: Position, exit_: Position, leg: ArcLeg | ArcRouteLeg, track: Track) -> Iterator[Finding]:
    """That the arc, as stated, is the one that its centre and its ends describe."""
    for name, range_nmi in ("entry", track.first_range_nmi), ("exit", track.last_range_nmi):
        if abs(range_nmi - leg.radius_nmi) > LEG_TOLERANCE_NMI:
            yield "leg", f"the {name} is {range_nmi:.3f} nmi from the centre, not {leg.radius_nmi}"
    # An arc starts square to its radius; a right turn has its centre on the right.
    surface = surface_of(entry)
    to_exit_deg = surface.measure(entry.coordinates, exit_.coordinates)[0]
    to_center_deg = surface.measure(entry.coordinates, leg.center.coordinates)[0]
    inward_deg = (to_center_deg - to_exit_deg) * (1 if leg.turn == "right" else -1)
    angle_deg = float((90 - inward_deg + 180) % 360 - 180)
    if abs(angle_deg - leg.angle_deg) > ANGLE_TOLERANCE_DEG:
        yield "leg", f"the arc leaves the direct leg at {angle_deg:.2f}°, not {leg.angle_deg}°"


def check_turn(leg: ArcLeg | ArcRouteLeg, sector: Sector, request: Request | None) -> Iterator[Finding]:
    own_deg = math.inf if request is None or request.max_angle_deg is None else request.max_angle_deg
    if leg.angle_deg > (limit_deg := min(sector.max_angle_deg, own_deg)) + 1e-3:
        yield "turn", f"the angle is {leg.angle_deg}°; the limit is {limit_deg}°"
    own_nmi = (request.min_radius_nmi or 0.0) if isinstance(request, FlightPlan) else 0.0
    if leg.radius_nmi < (least_nmi := max(sector.min_radius_nmi, own_nmi)) - LEG_TOLERANCE_NMI:
        yield "turn", f"the radius is {leg.radius_nmi} nmi; the least is {least_nmi} nmi"


def check_boundary(track: Track, asked: Iterable[Stretch], airspace: Airspace) -> Iterator[Finding]:
    """That a leg reaches no further outside the sector than the way that the flight asked for."""
    whole = track, track.start_s, track.end_s
    if not airspace.boundary.covers(whole, EXCURSION_TOLERANCE_NMI):
        own_nmi, asked_nmi = map(airspace.boundary.excursion_nmi, ([whole], asked))
        if own_nmi > asked_nmi + EXCURSION_TOLERANCE_NMI:
            yield "boundary", f"the leg reaches {own_nmi:.2f} nmi outside; as asked for, {asked_nmi:.2f} nmi"


def check_areas(
    trajectory: Trajectory, since_s: float, airspace: Airspace, areas: Iterable[ClosedArea]
) -> Iterator[Finding]:
    for area, altitude_ft in airspace.areas_entered(trajectory, areas, since_s):
        yield "area", f"it enters {area.id} at FL{round(altitude_ft / 100)}"
