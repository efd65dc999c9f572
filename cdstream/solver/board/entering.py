"""All that the search is told of a flight, and how that is written into its slot."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cdstream.airspace.arcs import widest_angle_tenths
from cdstream.airspace.compiled import Rows, compiled
from cdstream.airspace.filed import Filed
from cdstream.airspace.legs import frame_chord, leg_of
from cdstream.airspace.prediction.anchor import Anchor
from cdstream.airspace.trajectories import store_leg
from cdstream.solver.board.index import enlist
from cdstream.solver.board.paths import reach_path
from cdstream.solver.board.restrictions import forget_airspace_checks
from cdstream.solver.board.storage import PoolRows
from cdstream.solver.board.tables import Limits, Tables

Mask: TypeAlias = NDArray[np.bool_]


class Traits(NamedTuple):
    """What holds for a flight however it chooses."""

    radius_nmi: float
    """Two flights keep the sum of theirs apart."""
    uncertainty_s: float
    weight: float
    """Multiplies its costs."""
    whole_leg: bool
    """Two such flights are held apart in the past too."""


class GridFlight(NamedTuple):
    """A flight that has one leg, and chooses a level and an angle."""

    points: tuple[float, ...]
    """The coordinates of its entry, the midpoint of its direct leg, and its exit."""
    direct_nmi: float
    entry_s: float
    speed_kt: float
    guard_s: float
    max_angle_deg: float
    min_radius_nmi: float
    wanted_ft: float
    cost_per_ft: float
    """Of being away from `wanted_ft`."""


class RoutedFlight(NamedTuple):
    """A flight that has a filed route, and chooses a delay and manoeuvres."""

    filed: Filed
    entry_s: float
    exit_s: float
    limits: Limits
    closures: Sequence[tuple[float, float, Mask]] = ()
    """From when to when, as filed, which levels may not be given to it."""
    forbidden: bool = False
    """The rules do not allow it as filed, so it can only be an obstacle."""
    airborne: bool = False
    """It is known to be in the air, even if its entry is still to come."""
    anchor: Anchor | None = None
    """Makes it tactical."""


@compiled
def _enter(tables: Tables, slot: int, traits: tuple[Any, ...], rows: PoolRows) -> None:
    flight = tables.flights[slot]
    tables.state.flights_entered = tables.state.flights_entered % (2**31 - 1) + 1
    flight.serial, flight.movable_until_s, flight.excursion_nmi = tables.state.flights_entered, math.inf, -1.0
    flight.radius_nmi, flight.uncertainty_s, flight.weight, flight.whole_leg = traits
    (
        flight.first_leg,
        flight.first_altitude,
        flight.first_variant,
        flight.first_closure,
        flight.first_entry,
    ) = rows
    flight.tactical = flight.forbidden = flight.airborne = flight.closures = flight.moves = 0


@compiled
def enter_on_grid(
    tables: Tables, slot: int, traits: tuple[Any, ...], rows: PoolRows, on_grid: tuple[Any, ...]
) -> None:
    """Takes `Traits` and `GridFlight` as plain tuples, which numba receives several times quicker."""
    _enter(tables, slot, traits, rows)
    points, direct_nmi, entry_s, speed_kt, guard_s, max_angle_deg, min_radius_nmi, wanted_ft, cost_per_ft = (
        on_grid
    )
    flight, chord, levels = tables.flights[slot], tables.chords[slot], len(tables.levels_ft)
    frame_chord(chord, tables.globe, points, direct_nmi, entry_s, speed_kt)
    flight.routed = 0
    flight.guard_s = guard_s
    flight.widest_tenths = widest_angle_tenths(chord, max_angle_deg, min_radius_nmi)
    direct = leg_of(chord, 0.0)
    flight.entry_s, flight.exit_s, flight.filed_legs, flight.filed_altitudes = entry_s, direct.exit_s, 1, 0
    store_leg(tables.legs[flight.first_leg], direct, chord.error_nmi, False)
    for level in range(levels):
        tables.level_costs[slot, level] = cost_per_ft * abs(tables.levels_ft[level] - wanted_ft)
        for byte in range(tables.allowed_by_rules.shape[2]):
            tables.allowed_by_rules[slot, level, byte] = 255
    forget_airspace_checks(tables, slot)
    enlist(tables, slot, reach_path(tables, slot))


@compiled
def enter_routed(
    tables: Tables,
    slot: int,
    traits: tuple[Any, ...],
    rows: PoolRows,
    legs: Rows,
    profile: Rows,
    span_s: tuple[float, float],
) -> None:
    _enter(tables, slot, traits, rows)
    flight = tables.flights[slot]
    flight.routed, flight.entry_s, flight.exit_s = 1, span_s[0], span_s[1]
    flight.filed_legs, flight.filed_altitudes = len(legs), len(profile)
    for index in range(len(legs)):
        tables.legs[flight.first_leg + index] = legs[index]
    for index in range(len(profile)):
        tables.altitudes[flight.first_altitude + index] = profile[index]


def close_options(tables: Tables, slot: int, levels: Mask | None, angles: Mask | None) -> None:
    """Forbids those angles on those levels. A mask that is None stands for all."""
    open_bits = 0 if angles is None else np.packbits(~angles, bitorder="little")
    tables.allowed_by_rules[slot, slice(None) if levels is None else levels] &= open_bits
    forget_airspace_checks(tables, slot)
