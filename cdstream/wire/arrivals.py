"""Bytes to events. Kafka records and lines of files are all read here."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Final, TypeAlias

from pydantic import ValidationError
from pydantic_core import from_json

from cdstream.wire.events import Cancel, FlightPlan, Release
from cdstream.wire.rejections import EventError, Rejection, Source
from cdstream.wire.reports import AreaNotice, PositionReport, Unable
from cdstream.wire.values import MAX_ID_LENGTH, field_path

# Choices that bound the work on one message. A flight plan's leaves 500 bytes for each of `MAX_WAYPOINTS`.
MAX_EVENT_BYTES: Final = 64 * 1024
MAX_FLIGHT_PLAN_BYTES: Final = 256 * 1024

Event: TypeAlias = Release | FlightPlan | Cancel | PositionReport | Unable | AreaNotice
_MODELS: Final[dict[str, type[Event]]] = {
    "release": Release,
    "flight_plan": FlightPlan,
    "cancel": Cancel,
    "position": PositionReport,
    "unable": Unable,
    "area": AreaNotice,
}


@dataclass(frozen=True, slots=True)
class Arrival:
    """A well-formed event and where it came from."""

    event: Event
    received_at: datetime | None = None
    """Stands in for an absent `issued_at`."""
    source: Source | None = None
    raw: bytes = b""
    unknown_fields: int = 0

    def dated_event(self) -> Event:
        """The event with its `issued_at` written in, for where `received_at` cannot travel with it."""
        if self.event.issued_at:
            return self.event
        return self.event.model_copy(update={"issued_at": self.received_at})

    def rejected(self, error: EventError) -> Rejection:
        event = self.event
        return error.rejection(
            self.raw or event.to_json().encode(), self.source, event.sector, flight_id_of(event)
        )


def flight_id_of(event: Event) -> str | None:
    return None if isinstance(event, AreaNotice) else event.flight_id


def read_arrival(
    raw: bytes | None, source: Source | None = None, received_at: datetime | None = None
) -> Arrival | Rejection:
    """Never raises, whatever the bytes."""
    fields: dict[str, Any] = {}
    try:
        fields = _read_object(raw)
        event = _validate(fields)
    except EventError as error:
        return error.rejection(raw or b"", source, _name(fields, "sector"), _name(fields, "flight_id"))
    return Arrival(event, received_at, source, raw or b"", len(fields) - len(event.model_fields_set))


def size_limit_bytes(raw: bytes) -> int:
    """Told from the bytes, since what is too large must not be parsed."""
    return MAX_FLIGHT_PLAN_BYTES if b'"flight_plan"' in raw else MAX_EVENT_BYTES


def _read_object(raw: bytes | None) -> dict[str, Any]:
    if not raw:
        raise EventError("malformed", "the message is empty")
    if len(raw) > (limit := size_limit_bytes(raw)):
        raise EventError("too_large", f"the message has {len(raw)} bytes; the limit is {limit}")
    try:
        fields = from_json(raw.removeprefix(b"\xef\xbb\xbf"))
    except ValueError as error:
        raise EventError("malformed", f"not JSON in UTF-8: {error}") from None
    if not isinstance(fields, dict):
        raise EventError("malformed", "an event is a JSON object")
    return fields


def _validate(fields: dict[str, Any]) -> Event:
    kind = fields.get("type")
    if not isinstance(kind, str) or kind not in _MODELS:
        raise EventError("invalid", f"type must be one of {', '.join(_MODELS)}", "type")
    try:
        return _MODELS[kind].model_validate(fields)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        field, problem = field_path(first["loc"]), first["msg"].removeprefix("Value error, ")
        if not field:
            # A check of the whole event names the field in its own words, if one is to blame.
            raise EventError("invalid", problem, problem.rpartition(": ")[0] or None) from None
        if first["type"] == "too_long":
            problem = "has {actual_length} entries; the limit is {max_length}".format_map(first["ctx"])
        raise EventError("invalid", f"{field}: {problem}", field) from None


def _name(fields: dict[str, Any], key: str) -> str | None:
    value = fields.get(key)
    return value[:MAX_ID_LENGTH] if isinstance(value, str) else None
