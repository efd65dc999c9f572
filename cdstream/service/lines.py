"""Messages as lines for a person at a terminal."""

from typing import Annotated, Final

from pydantic import Field, TypeAdapter, ValidationError

from cdstream.wire.clearances import ArcLeg, Clearance
from cdstream.wire.rejections import Rejection

_MESSAGE: Final[TypeAdapter[Clearance | Rejection]] = TypeAdapter(
    Annotated[Clearance | Rejection, Field(discriminator="type")]
)


def readable(json_line: str) -> str:
    """A message that is neither a clearance nor a rejection is shown as it is."""
    try:
        message = _MESSAGE.validate_json(json_line)
    except ValidationError:
        return _printable(json_line)
    return clearance_line(message) if isinstance(message, Clearance) else _rejection_line(message)


def clearance_line(clearance: Clearance) -> str:
    leg, what = clearance.leg, clearance.status.upper()
    if leg:
        route = f"arc {leg.turn} {leg.angle_deg:.1f} deg" if isinstance(leg, ArcLeg) else "direct"
        what = f"FL{clearance.level:03} {route}{', amended' if clearance.amended else ''}"
    who = f"{clearance.sector}  {clearance.flight_id:<8}  rev {clearance.revision}"
    why = clearance.reason.text if clearance.reason else ""
    return _printable(f"{clearance.issued_at:%H:%M:%S}  {who}  {what:<19}  {why}".rstrip())


def _rejection_line(rejection: Rejection) -> str:
    who = f"{rejection.sector or '-'}  {rejection.flight_id or '-':<8}"
    return _printable(f"{who}  {rejection.cause}: {rejection.detail}")


def _printable(text: str) -> str:
    """Producers choose this text, so it must not be able to steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
