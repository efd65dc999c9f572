"""What comes in: releases and cancels."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from cdstream.wire.values import Id, Level, Model, Number, Position, Time

TimeUncertainty: TypeAlias = Annotated[Number, Field(ge=0, le=300)]


class Release(Model):
    """A flight that will cross a sector. A later release of the same flight replaces this one."""

    type: Literal["release"] = "release"
    sector: Id
    flight_id: Id
    issued_at: Time | None = None
    """If absent, the record's timestamp stands in, or in a file ten minutes before entry."""
    entry_time: Time
    entry: Position
    exit: Position
    speed_kt: Annotated[Number, Field(ge=30, le=2000)]
    """Ground speed, constant along the leg."""
    requested_level: Level | None = None
    """The flight level that it would like. If absent, all levels are equally good."""
    allowed_levels: Annotated[tuple[Level, ...], Field(min_length=1, max_length=100)] | None = None
    """The only flight levels that it can take."""
    max_angle_deg: Annotated[Number, Field(ge=0, le=180)] | None = None
    """Lowers the sector's limit for this flight; 0 keeps it direct."""
    time_uncertainty_s: TimeUncertainty | None = None
    """How early or late it may be. Replaces the sector's value."""
    previous_level: Level | None = None
    """The flight level that it comes from."""
    max_level_change_ft: Annotated[Number, Field(ge=0)] | None = None
    """The most that it can climb or descend from `previous_level` before entry."""
    priority: Annotated[int, Field(strict=True, ge=0, le=3)] | None = None
    """0 if absent. Of two unfrozen flights, the one with the lower priority takes the detour."""


class Cancel(Model):
    """A released flight will not come."""

    type: Literal["cancel"] = "cancel"
    sector: Id
    flight_id: Id
    issued_at: Time | None = None
    """If absent, the record's timestamp stands in, or in a file the time of the event before it."""


Event: TypeAlias = Release | Cancel
