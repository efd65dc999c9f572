"""What comes in about the sky as it is: position reports, refusals, and areas that close and open."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, model_validator

from cdstream.wire.events import MAX_SPEED_KT, Altitude, Located
from cdstream.wire.rejections import EventError
from cdstream.wire.sector import RestrictedArea
from cdstream.wire.values import Id, Level, Model, Number, Position, Time, field_path


class PositionReport(Located):
    """Where an aircraft is: `lat` and `lon`, or `x` and `y` in a planar sector."""

    type: Literal["position"] = "position"
    sector: Id
    flight_id: Id
    issued_at: Time | None = None
    """If absent, the record's timestamp stands in. In a file, `time` does, or the event before it."""
    time: Time | None = None
    """When the flight was there; `issued_at` if absent."""
    altitude_ft: Altitude
    """Pressure altitude."""
    ground_speed_kt: Annotated[Number, Field(ge=0, le=MAX_SPEED_KT)] | None = None
    track_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    """True, over the ground. It is used together with `ground_speed_kt`."""
    vertical_rate_fpm: Annotated[Number, Field(ge=-40_000, le=40_000)] | None = None
    """Positive is up."""
    selected_altitude_ft: Altitude | None = None
    """The altitude that its autopilot is set to."""
    on_ground: Annotated[bool, Field(strict=True)] | None = None


class Unable(Model):
    """The pilot or the controller refuses a revision. The aircraft goes on as it was cleared before."""

    type: Literal["unable"] = "unable"
    sector: Id
    flight_id: Id
    issued_at: Time | None = None
    """If absent, the record's timestamp stands in, or in a file the time of the event before it."""
    revision: Annotated[int, Field(strict=True, ge=1)]
    level: Level | None = None
    """What it cannot fly. If that is above its filed levels, so is everything higher."""


class AreaNotice(Model):
    """Closes a piece of airspace, or opens it again. It replaces an earlier notice of its `area_id`."""

    type: Literal["area"] = "area"
    sector: Id
    area_id: Id
    issued_at: Time | None = None
    """If absent, the record's timestamp stands in, or in a file the time of a neighbouring event."""
    boundary: tuple[Position, ...] | None = None
    """Needed unless it is cancelled."""
    levels: Annotated[tuple[Level, ...], Field(min_length=1)] | None = None
    """All levels if absent."""
    start: Time | None = None
    end: Time | None = None
    cancelled: Annotated[bool, Field(strict=True)] | None = None
    """True opens the area again."""

    @model_validator(mode="after")
    def _has_a_boundary(self) -> Self:
        if self.boundary is None and not self.cancelled:
            raise ValueError("boundary: an area that is not cancelled needs one")
        return self


def closed_area(notice: AreaNotice) -> RestrictedArea:
    """Of a notice that is not cancelled. Raises `EventError` if it does not describe one."""
    fields = {name: getattr(notice, name) for name in ("boundary", "levels", "start", "end")}
    try:
        return RestrictedArea(id=notice.area_id, **fields)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        problem = first["msg"].removeprefix("Value error, ")
        field = field_path(first["loc"]) or ("end" if problem.startswith("end ") else "boundary")
        raise EventError("invalid", problem, field) from None
