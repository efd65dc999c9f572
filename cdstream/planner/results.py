"""What a planner reports."""

from dataclasses import dataclass, field
from datetime import datetime

from cdstream.wire.rejections import Rejection
from cdstream.wire.route_clearances import AnyClearance
from cdstream.wire.state import AreaState, FlightState, SectorState


@dataclass(slots=True)
class Plan:
    """The outcome of one planning cycle. Its clearances take effect together."""

    clearances: list[AnyClearance] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    events: int = 0
    """How many events the cycle took, rejected and repeated ones included."""
    repeats: int = 0
    iterations: int = 0
    """Rounds of cluster, solve and disperse."""
    flights_in_conflict: list[int] = field(default_factory=list)
    """At the start of each round."""
    conflicts_found: int = 0
    """Flights that the cycle's clearances steer clear of, or that block its unresolved flights."""
    conflicts_resolved: int = 0
    """Those of them whose flight was cleared."""
    new_manoeuvres: list[str] = field(default_factory=list)
    """The kind of each manoeuvre that the cycle's clearances are the first to give."""
    positions: int = 0
    """Position reports that were accepted."""
    deviations: int = 0
    """Those of them that did not fit the flight's clearance."""
    doubted: int = 0
    """Those of them that were not believed, and changed nothing."""
    refusals: int = 0
    """Events of the type `unable` that were accepted."""
    speed_advisories: int = 0
    """Clearances of this cycle that were sent only for their `speed_advice`."""
    unavoidable_losses: int = 0
    """Unresolved flights that this cycle is the first to find too close before any plan could change that."""
    backlog: int = 0
    """Flights that have yet to be planned around an area or a tactical conflict, after this cycle."""
    clock: datetime | None = None
    """The sector's, after this cycle. A report that fits moves it too, though nothing is stored."""
    out_of_budget: bool = False
    discarded: bool = False
    """True if the search's result failed the final check and the previous plan was kept. A bug."""
    flight_states: dict[str, FlightState | None] = field(default_factory=dict)
    """What to store, by flight id; None for a flight that is forgotten."""
    area_states: dict[str, AreaState | None] = field(default_factory=dict)
    """What to store, by area id; None for an area that is forgotten."""
    sector_state: SectorState | None = None
    """What to store for the sector; None if the cycle changed nothing."""


@dataclass(frozen=True, slots=True)
class Census:
    """The flights of a sector that have not exited."""

    cleared_by_level: dict[int, int]
    """A flight plan counts for the level nearest to where it is, or will enter."""
    unresolved: int
    open_conflicts: int
    """Pairs of an unresolved flight and a blocker."""
    least_separation_nmi: float | None
    """Between cleared flights that are not apart vertically; None if no two are so at one time."""
    extra_distance_nmi: float
    """Summed over the cleared flights."""
    load_by_member: dict[str, int] = field(default_factory=dict)
    """In a region: the cleared flights that are in each member now."""
    areas: int = 0
    """Those that notices have closed, and that have not ended."""
    unavoidable_losses: int = 0
    """Unresolved flights that will lose separation before any plan could change that."""
    unplanned: int = 0
    """Aircraft that are followed without a flight plan."""
