"""What is remembered of a flight from one of its messages to the next."""

import math
from dataclasses import dataclass
from typing import Final, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from cdstream.verify.faults import stamp
from cdstream.verify.geometry.surface import Floats
from cdstream.verify.geometry.trajectories import Trajectory, Uncertainty
from cdstream.verify.memory.asked import Asked
from cdstream.verify.tolerances import ROUNDING_S
from cdstream.wire.clearances import Clearance
from cdstream.wire.events import Cancel
from cdstream.wire.route_clearances import AnyClearance, RouteClearance
from cdstream.wire.sector import Sector

# A planner remembers a flight for this long after its exit (docs/architecture.md).
FORGOTTEN_AFTER_S: Final = 3600.0

Message = TypeVar("Message", Clearance, RouteClearance)


class FlownManoeuvre(NamedTuple):
    """A detour or a level change, as it is flown."""

    kind: str
    start_s: float
    end_s: float
    shape: Floats
    """Samples of it, in units of how far they may differ and still be the same manoeuvre."""
    level: int | None = None

    @property
    def span_s(self) -> tuple[float, float]:
        return self.start_s, self.end_s

    def is_same(self, other: "FlownManoeuvre") -> bool:
        return (
            self.kind == other.kind
            and max(abs(self.start_s - other.start_s), abs(self.end_s - other.end_s)) <= ROUNDING_S
            and bool(np.abs(self.shape - other.shape).max() <= 1)
        )


class Order(NamedTuple):
    """A detour or a level change, as a tactical message lists it."""

    kind: str
    level: int | None
    start_s: float
    end_s: float

    def __str__(self) -> str:
        return f"{self.kind.replace('_', ' ')} from {stamp(self.start_s)}"


@dataclass(frozen=True, slots=True)
class Flight(Generic[Message]):
    """A flight as its latest message leaves it."""

    message: Message
    """The latest. Of a route clearance, without its legs, profile, manoeuvres and filed points."""
    asked: Asked | None
    """Its latest event, if known."""
    trajectory: Trajectory
    """Where it is cleared to be, or else where it is taken to be."""
    located: bool
    """False if the messages leave it in doubt where an unresolved flight is."""
    last_cleared: "Flight[Message] | None"
    """For an unresolved flight that once had a clearance."""
    points: Floats | None = None
    """Of a flight plan's route, as filed or as it is expected to be flown."""
    manoeuvres: tuple[FlownManoeuvre, ...] = ()
    resumed: bool = False
    """Its points go on from a position report, so they are those of a message and not of its flight plan."""
    history_known: bool = True
    """False if it has shown no clearance since a refusal, or since a recording began in mid-stream."""
    strays: bool = False
    """It is not expected to fly what it filed, or has filed nothing."""
    orders: tuple[Order, ...] = ()
    """Those of its last few tactical messages."""
    late_filed_s: float = math.inf
    """When it was filed, if this is its first message, and other events had moved the clock on by then."""

    @property
    def clearance(self) -> "Flight[Message] | None":
        """Itself if it is cleared, and otherwise as it last was."""
        return self if self.message.status == "cleared" else self.last_cleared

    @property
    def forgotten_s(self) -> float:
        """From when the planner may have forgotten it."""
        return self.trajectory.exit_s + FORGOTTEN_AFTER_S - 1

    def may_have_entered(self, now_s: float) -> bool:
        return now_s > self.trajectory.entry_s - self.trajectory.uncertainty.time_s + ROUNDING_S


AnyFlight: TypeAlias = Flight[Clearance] | Flight[RouteClearance]


def as_release(flight: AnyFlight | None) -> Flight[Clearance] | None:
    return flight if flight and flight.message.type == "clearance" else None


def as_flight_plan(flight: AnyFlight | None) -> Flight[RouteClearance] | None:
    return flight if flight and flight.message.type != "clearance" else None


def uncertainty_of(message: AnyClearance, asked: Asked | None, sector: Sector) -> Uncertainty:
    """What was published holds, even if the configuration now asks for less. So does what was asked for."""
    published_s, event = message.time_uncertainty_s, asked.event if asked else None
    if event is None or isinstance(event, Cancel):
        time_s = sector.time_uncertainty_s if published_s is None else published_s
    else:
        own_s = event.time_uncertainty_s
        time_s = max(published_s or 0.0, sector.time_uncertainty_s if own_s is None else own_s)
    if isinstance(message, Clearance):
        return Uncertainty(time_s)
    return Uncertainty(time_s, max(message.climb_uncertainty_s or 0.0, sector.climb_uncertainty_s))


def brief_of(message: RouteClearance) -> RouteClearance:
    """Without its geometry, which takes most of its memory."""
    gone = dict.fromkeys(("legs", "profile", "manoeuvres", "crossings", "expected"))
    return message.model_copy(update={**gone, "filed": ()})


def orders_of(message: RouteClearance) -> list[Order]:
    return [
        Order(each.kind, each.level, each.start_time.timestamp(), each.end_time.timestamp())
        for each in message.manoeuvres or ()
        if each.kind != "delay"
    ]


def is_tactical(message: AnyClearance) -> bool:
    return isinstance(message, RouteClearance) and message.lookahead_s is not None


def reason_of(message: AnyClearance) -> str | None:
    """The kind of its reason, unless it is an amendment."""
    return message.reason.kind if message.reason and not message.amended else None


def starts_from_report(message: AnyClearance) -> bool:
    return isinstance(message, RouteClearance) and reason_of(message) == "position"


def is_advice(message: AnyClearance) -> bool:
    return isinstance(message, RouteClearance) and message.speed_advice is not None


def is_reconfigured(message: AnyClearance) -> bool:
    return message.reason is not None and message.reason.kind == "reconfigured"
