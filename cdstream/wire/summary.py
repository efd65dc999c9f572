"""What `replay` and `plan` write with `--summary`."""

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
    flights: int
    cleared: int
    unresolved: int
    cancelled: int
    conflicts_before: int
    """Pairs that would lose separation, direct at the requested level. Those that ask for none share one."""
    conflicts_now: int
    """Pairs that lose separation as planned, with unresolved flights taken as for `conflicts_before`."""
    requested_level_share: float
    """Of the cleared flights, 0 to 1. A flight that asks for no level counts as at it."""
    direct_share: float
    mean_extra_distance_pct: float
    amendments: int
    """Clearances that were changed without an event of the flight's own."""
    cost: float
    """Summed over the cleared flights: extra distance in percent, plus 1 per 1,000 ft off the request."""
    cycles: int
    cycles_out_of_budget: int
    iterations: int
    """Rounds of cluster, solve and disperse."""
    planning_s: float
    """The time inside cycles, without reading and writing."""
    latency_ms: Latency
