"""A flight's own rows in the board's pools."""

from cdstream.airspace.compiled import Rows, allocating
from cdstream.solver.board.tables import Tables


@allocating
def filed_legs(tables: Tables, slot: int) -> Rows:
    flight = tables.flights[slot]
    return tables.legs[flight.first_leg : flight.first_leg + flight.filed_legs]


@allocating
def filed_profile(tables: Tables, slot: int) -> Rows:
    flight = tables.flights[slot]
    return tables.altitudes[flight.first_altitude : flight.first_altitude + flight.filed_altitudes]


@allocating
def manoeuvres_of(tables: Tables, variant: int) -> Rows:
    return tables.manoeuvres[variant, : tables.variants[variant].manoeuvres]
