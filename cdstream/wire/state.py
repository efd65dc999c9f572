"""What a planner must remember across a restart: a record per sector and one per flight."""

from typing import Literal

from cdstream.wire.clearances import Clearance
from cdstream.wire.events import Release
from cdstream.wire.values import Id, Level, Model, Time


class SectorState(Model):
    format: Literal[1] = 1
    kind: Literal["sector"] = "sector"
    sector: Id
    plan: int
    clock: Time


class Occupied(Model):
    """Where an unresolved flight that has entered is taken to be."""

    level: Level
    angle_deg: float
    """Positive turns right."""


class FlightState(Model):
    format: Literal[1] = 1
    kind: Literal["flight"] = "flight"
    release: Release
    event_time: Time
    """When its latest event was issued."""
    digests: tuple[str, ...]
    """Of its last few events, oldest first, to know a repeat."""
    clearance: Clearance
    occupied: Occupied | None = None
