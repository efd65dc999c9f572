"""What a check finds."""

from typing import Literal, NamedTuple, TypeAlias

Check: TypeAlias = Literal[
    "separation",
    "order",
    "message",
    "leg",
    "turn",
    "boundary",
    "level",
    "area",
    "stability",
    "answer",
]
Finding: TypeAlias = tuple[Check, str]


class Fault(NamedTuple):
    check: Check
    sector: str
    flight_id: str
    plan: int | None
    """None for an event that got no answer."""
    detail: str

    def __str__(self) -> str:
        plan = "" if self.plan is None else f", plan {self.plan}"
        return f"{self.check}: {self.flight_id} in {self.sector}{plan}: {self.detail}"
