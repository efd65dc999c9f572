"""The trajectory that a flight flies at a place."""

import math

from cdstream.airspace.compiled import Rows, compiled
from cdstream.airspace.legs import envelope, part_of
from cdstream.airspace.manoeuvres import fly_detours, fly_level_changes
from cdstream.airspace.trajectories import (
    LEGS_OF_AN_ARC,
    Trajectory,
    fill_arc,
    fill_band,
    fill_level,
    store_leg,
)
from cdstream.solver.board.predictions import held_until_s, predicted_path
from cdstream.solver.board.rows import filed_legs, filed_profile, manoeuvres_of
from cdstream.solver.board.tables import Place, Tables
from cdstream.solver.board.work_prices import TRAJECTORY_NS


@compiled
def path_along(tables: Tables, slot: int, legs: Rows, band: Rows, delay_s: float) -> Trajectory:
    flight = tables.flights[slot]
    return Trajectory(legs, band, delay_s, flight.uncertainty_s, flight.radius_nmi, math.inf)


@compiled
def placed_path(tables: Tables, slot: int) -> Trajectory:
    """The trajectory that was stored when the flight was last put somewhere."""
    flight = tables.flights[slot]
    first_leg = flight.first_leg + flight.filed_legs
    first_point = flight.first_altitude + flight.filed_altitudes
    legs = tables.legs[first_leg : first_leg + flight.placed_legs]
    band = tables.altitudes[first_point : first_point + flight.placed_altitudes]
    if flight.tactical:
        until_s = held_until_s(tables, slot, tables.places[slot].variant)
        return Trajectory(legs, band, 0.0, flight.uncertainty_s, flight.radius_nmi, until_s)
    delay_s = float(tables.variants[tables.places[slot].variant].delay_s) if flight.routed else 0.0
    return path_along(tables, slot, legs, band, delay_s)


@compiled
def build_path(tables: Tables, slot: int, place: Place, legs: Rows, band: Rows) -> Trajectory:
    """Writes it at the start of those arrays. A routed flight's profile is left in `draft_profile`."""
    flight = tables.flights[slot]
    if not flight.routed:
        fill_arc(legs, tables.chords[slot], float(place.angle_tenths), flight.guard_s)
        fill_level(band, legs[:LEGS_OF_AN_ARC], tables.levels_ft[place.level], tables.levels_ft[place.level])
        return path_along(tables, slot, legs[:LEGS_OF_AN_ARC], band[:2], 0.0)
    if flight.tactical:
        return predicted_path(tables, slot, place.variant, legs, band)
    manoeuvres = manoeuvres_of(tables, place.variant)
    leg_count = fly_detours(legs, filed_legs(tables, slot), manoeuvres, tables.globe, tables.trial_chord)
    point_count = fly_level_changes(tables.draft_profile, filed_profile(tables, slot), manoeuvres)
    point_count = fill_band(band, tables.draft_profile[:point_count], tables.limits[slot].climb_uncertainty_s)
    tables.state.work_ns += TRAJECTORY_NS
    delay_s = float(tables.variants[place.variant].delay_s)
    return path_along(tables, slot, legs[:leg_count], band[:point_count], delay_s)


@compiled
def draft_path(tables: Tables, slot: int, place: Place) -> Trajectory:
    """The trajectory at a place where the flight need not be. It lasts until the next call."""
    return build_path(tables, slot, place, tables.draft_legs, tables.draft_band)


@compiled
def envelope_path(tables: Tables, slot: int, widest_tenths: int, low_ft: float, high_ft: float) -> Trajectory:
    """For a flight on the grid: a trajectory so wide that it holds every angle up to `widest_tenths`."""
    flight, chord = tables.flights[slot], tables.chords[slot]
    rough, reach_nmi = envelope(chord, float(widest_tenths))
    guarded = part_of(rough, rough.entry_s - flight.guard_s, rough.exit_s + flight.guard_s, 0.0)
    legs, band = tables.trial_legs[:1], tables.trial_band[:2]
    store_leg(legs[0], guarded, chord.error_nmi, False)
    fill_level(band, legs, low_ft, high_ft)
    return Trajectory(legs, band, 0.0, flight.uncertainty_s, flight.radius_nmi + reach_nmi, math.inf)


@compiled
def reach_path(tables: Tables, slot: int) -> Trajectory:
    """All that a flight on the grid may fly."""
    widest_tenths = tables.flights[slot].widest_tenths
    return envelope_path(tables, slot, widest_tenths, tables.levels_ft[0], tables.levels_ft[-1])


@compiled
def separated_since_s(tables: Tables, slot: int, other: int) -> float:
    """From when the two must be separated: two releases over their whole legs."""
    whole_legs = tables.flights[slot].whole_leg and tables.flights[other].whole_leg
    return -math.inf if whole_legs else float(tables.state.since_s)
