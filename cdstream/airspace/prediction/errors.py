"""How far off its predicted legs an aircraft may be."""

import math
from typing import Final

from cdstream.airspace.compiled import Row, Rows, compiled
from cdstream.airspace.legs import direction, part_of
from cdstream.airspace.trajectories import load_leg, store_leg
from cdstream.airspace.vectors import angle_between_rad

# An aircraft may be this far from where it has just reported.
ERROR_NMI: Final = 0.08
# Legs are cut into pieces this long, each with the error of its end.
PIECE_S: Final = 60.0
# A flight that has long been silent is not made so wide that nobody can pass it.
MAX_GROWTH_NMI: Final = 2.0
# 25° of bank at 450 kt.
TURN_RAD_S: Final = math.radians(1.1)
# An autopilot begins a turn at least this far before the corner.
TURN_LEAD_NMI: Final = 1.2
# An aircraft that is off its legs is back on them within this long.
RETURN_S: Final = 120.0


@compiled
def turn_after_rad(legs: Rows, index: int) -> float:
    """From one leg to the next."""
    before, after = load_leg(legs[index], 0.0, -math.inf, math.inf), load_leg(legs[index + 1], 0.0, 0.0, 0.0)
    return angle_between_rad(direction(before, before.exit_s), direction(after, before.exit_s))


@compiled
def overshoot_nmi(turn_rad: float, speed_nmi_s: float) -> float:
    """How far an aircraft swings out beyond the next leg in a turn."""
    radius_nmi = speed_nmi_s / TURN_RAD_S
    return max(radius_nmi * (1 - math.cos(turn_rad)) - TURN_LEAD_NMI * math.sin(turn_rad), 0.0)


@compiled
def fill_with_errors(
    pieces: Rows, legs: Rows, anchor: Row, known_s: float, period_s: tuple[float, float, float]
) -> int:
    """Copies the legs from the first of three times to the last, and returns how many pieces that makes.

    The errors grow from `known_s` until the second time. There is at least one piece.
    """
    last_s = min(period_s[2], legs[len(legs) - 1].exit_s)
    first_s, grown_s, count = min(period_s[0], last_s - 1), period_s[1], 0
    aside_nmi, aside_until_s, owed_rad = anchor.aside_nmi, known_s + 0.75 * RETURN_S, 0.0
    for index, row in enumerate(legs):
        leg = load_leg(row, 0.0, first_s, last_s)
        start_s = leg.entry_s
        while start_s < leg.exit_s and count < len(pieces):
            cut_s = known_s + PIECE_S * (math.floor((start_s - known_s) / PIECE_S + 1e-3) + 1)
            end_s = min(cut_s, leg.exit_s) if start_s < max(grown_s, aside_until_s) else leg.exit_s
            growth_nmi = anchor.error_share * row.speed_nmi_s * max(min(end_s, grown_s) - known_s, 0.0)
            error_nmi = row.error_nmi + ERROR_NMI + min(growth_nmi, MAX_GROWTH_NMI)
            error_nmi += aside_nmi * min(max((aside_until_s - start_s) / (RETURN_S / 2), 0.0), 1.0)
            store_leg(pieces[count], part_of(leg, start_s, end_s, 0.0), error_nmi, row.guard)
            start_s, count = end_s, count + 1
        if index + 1 < len(legs) and first_s - RETURN_S < row.exit_s < grown_s:
            # Turns add up if one is not over when the next begins, as in a hold.
            owed_rad = max(owed_rad - TURN_RAD_S * (row.exit_s - row.time_s) / 2, 0.0) + turn_after_rad(
                legs, index
            )
            swing_nmi = overshoot_nmi(min(owed_rad, math.pi), row.speed_nmi_s)
            if swing_nmi > (aside_nmi if row.exit_s < aside_until_s else 0.0):
                aside_nmi, aside_until_s = swing_nmi, row.exit_s + RETURN_S
    return count
