"""What `replay` and `plan` write with `--summary`."""

from pydantic import Field

from cdstream.wire.values import Model


class Latency(Model):
    """Milliseconds per planning cycle."""

    p50: float
    p99: float
    max: float


class Summary(Model):
    """The figures of a run, over all sectors. A flight counts once, by its last message."""

    events: int
    """All that were read, rejected and repeated ones included."""
    repeats: int
    rejected: int
    rejected_by_cause: dict[str, int]
    positions: int = 0
    """Position reports that were accepted."""
    deviations: int = 0
    """Those of them that did not fit the flight's clearance, and brought a new revision."""
    doubted: int = 0
    """Those of them that were not believed, and changed nothing."""
    refusals: int = 0
    """Events of the type `unable` that were accepted."""
    areas: int = 0
    """Notices that closed an area, or changed a closed one."""
    sectors: int = 1
    """Those that had flights. Conflicts are counted within each, and never across a boundary."""
    flights: int
    flight_plans: int = 0
    """How many of the flights are flight plans."""
    unplanned: int = 0
    """How many are aircraft that reported without a flight plan. The rest are releases."""
    cleared: int
    unresolved: int
    cancelled: int
    conflicts_before: int
    """Pairs that would lose separation as they asked to fly: a flight plan as filed, and a release direct at
    the requested level. Releases that ask for no level share one."""
    conflicts_now: int
    """Pairs that lose separation as planned, with unresolved flights taken as for `conflicts_before`.
    After a deviation, each revision counts until the next that starts from a report. In tactical mode,
    two aircraft that report count if their reports show a loss, with 100 ft allowed for altimeters."""
    requested_level_share: float
    """Of the cleared flights but the unplanned, as are the next two, 0 to 1. A release that asks for no level
    counts as at it, and so does a flight plan without a level change."""
    direct_share: float
    """Of the cleared flights, 0 to 1: releases without an arc, and flight plans without a detour."""
    mean_extra_distance_pct: float
    amendments: int
    """Clearances that were changed without an event of the flight's own."""
    cost: float
    """Summed over the cleared flights, and in tactical mode the unresolved too. A release: extra distance in
    percent, plus 1 per 1,000 ft off the request. A flight plan: the costs of its manoeuvres, with what it had
    flown of those that were replaced."""
    manoeuvres: dict[str, int] = Field(default_factory=dict)
    """Of the same flights, by kind: `detour`, `level_change` and `delay`. Each counts once."""
    cycles: int
    cycles_out_of_budget: int
    iterations: int
    """Rounds of cluster, solve and disperse."""
    planning_s: float
    """The time inside cycles, without reading and writing."""
    latency_ms: Latency
