"""A place on the board, as it is published."""

from cdstream.airspace.arcs import centre_and_radius
from cdstream.airspace.legs import TENTHS_PER_DEG, duration_s
from cdstream.planner.options import Options
from cdstream.wire.clearances import ArcLeg, DirectLeg, Leg
from cdstream.wire.values import position_at


def published_leg(options: Options, angle: int) -> tuple[Leg, float]:
    """The leg, and the time at which it ends."""
    release, route, ground = options.release, options._route, options.sector.ground
    flown_s = duration_s(route, float(angle))
    exit_s, length_nmi = float(route["entry_s"]) + flown_s, round(flown_s * release.speed_kt / 3600, 3)
    if not angle:
        return DirectLeg(length_nmi=length_nmi), exit_s
    ends = release.entry.coordinates, release.exit.coordinates
    (first, second), radius_nmi = centre_and_radius(ground, route, *ends, angle)
    digits = 7 if ground.geographic else 4
    leg = ArcLeg(
        turn="right" if angle > 0 else "left",
        angle_deg=abs(angle) / TENTHS_PER_DEG,
        radius_nmi=round(radius_nmi, 4),
        center=position_at((round(first, digits), round(second, digits)), ground.geographic),
        length_nmi=length_nmi,
    )
    return leg, exit_s


def instruction(options: Options, level: int, leg: Leg, amended: bool) -> str:
    start = f"{options.release.flight_id}, {'recleared' if amended else 'cleared'} flight level {level:03d}"
    if isinstance(leg, DirectLeg):
        return f"{start}, direct to exit."
    # An arc that turns right sets out to the left of the direct leg.
    track_deg = options.track_deg + (-leg.angle_deg if leg.turn == "right" else leg.angle_deg)
    return (
        f"{start}, enter on true track {round(track_deg) % 360 or 360:03d}, "
        f"then {leg.turn} arc to exit, radius {leg.radius_nmi:.1f} miles."
    )
