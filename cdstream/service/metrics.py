"""The daemon's metrics. Labels come from the configuration or from fixed lists, never from events."""

from collections.abc import Sequence
from typing import Final, Literal, TypeAlias, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.metrics import MetricWrapperBase

from cdstream.planner.results import Census, Plan
from cdstream.wire.clearances import Status
from cdstream.wire.region import Region
from cdstream.wire.rejections import Cause
from cdstream.wire.route_clearances import Manoeuvre
from cdstream.wire.sector import Sector

StallCause: TypeAlias = Literal["open_transaction", "planner", "kafka"]

SECTOR: Final = ("sector",)
MANOEUVRE_KINDS: Final = get_args(Manoeuvre.model_fields["kind"].annotation)
# The histograms' buckets are choices: the first lie around a cycle's default budget, and the second
# reach far enough for an outage.
QUICK_BUCKETS_S: Final = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 1, 5)
SLOW_BUCKETS_S: Final = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)


class Metrics:
    """One daemon's metrics, in a registry of their own. docs/monitoring.md explains each.

    Counts of events and clearances are taken after their commit, so a retry does not count twice.
    """

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self._by_sector: list[MetricWrapperBase] = []
        """Those whose only label is the sector."""
        ProcessCollector(registry=self.registry)
        counter, gauge, histogram = self._counter, self._gauge, self._histogram

        self.events = counter("events", "Well-formed events that reached a sector.", SECTOR)
        self.repeats = counter("repeated_events", "Exact repeats, which changed nothing.", SECTOR)
        self.clearances = counter(
            "clearances", "Clearances and route clearances published.", ("sector", "status")
        )
        self.amendments = counter("amendments", "Clearances changed without an event of their own.", SECTOR)
        self.manoeuvres = counter(
            "manoeuvres", "Manoeuvres of flight plans, each when it is first cleared.", ("sector", "kind")
        )
        self.conflicts_found = counter("conflicts_found", "Flights that stood in the way of another.", SECTOR)
        self.conflicts_resolved = counter(
            "conflicts_resolved", "Conflicts found whose flight was cleared.", SECTOR
        )
        self.iterations = counter("iterations", "Rounds of cluster, solve and disperse.", SECTOR)
        self.budget_exhausted = counter("budget_exhausted", "Cycles that ended at their budget.", SECTOR)
        self.planner_faults = counter("planner_faults", "Unexpected errors in a sector's planner.", SECTOR)
        self.positions = counter("position_reports", "Position reports that were accepted.", SECTOR)
        self.deviations = counter("deviations", "Position reports that brought a revision.", SECTOR)
        self.doubted = counter("doubted_reports", "Position reports that were not believed.", SECTOR)
        self.refusals = counter("refusals", "Revisions that a flight was unable to fly.", SECTOR)
        self.speed_advisories = counter("speed_advisories", "Revisions sent only to advise a speed.", SECTOR)
        self.unavoidable_losses = counter(
            "unavoidable_losses", "Flights made unresolved by a loss that no plan can avoid.", SECTOR
        )

        self.cleared = gauge("cleared_flights", "Cleared flights that have not exited.", ("sector", "level"))
        self.unresolved = gauge("unresolved_flights", "Unresolved flights that have not exited.", SECTOR)
        self.unplanned = gauge("unplanned_aircraft", "Aircraft followed without a flight plan.", SECTOR)
        self.member_load = gauge(
            "member_flights", "Cleared flights that are in a member of a region.", ("sector", "member")
        )
        self.unavoidable_ahead = gauge(
            "unavoidable_losses_ahead", "Unresolved flights with a loss ahead that no plan can avoid.", SECTOR
        )
        self.closed_areas = gauge("closed_areas", "Areas of notices that have not ended.", SECTOR)
        self.area_backlog = gauge(
            "area_backlog_flights", "Flights yet to be planned around an area or a conflict.", SECTOR
        )
        self.open_conflicts = gauge("open_conflicts", "Pairs of an unresolved flight and a blocker.", SECTOR)
        self.least_separation = gauge(
            "least_separation_nmi",
            "Least planned distance between cleared flights that are not apart vertically; may be absent.",
            SECTOR,
        )
        self.required_separation = gauge("required_separation_nmi", "The sector's separation_nmi.", SECTOR)
        self.extra_distance = gauge("extra_distance_nmi", "What arcs and detours add, in all.", SECTOR)
        self.reconfigured = gauge(
            "reconfigured_flights", "Stored flights that no longer fitted the configuration.", SECTOR
        )

        self.rejections = counter("rejections", "Events rejected.", ("cause",))
        self.unknown_fields = counter("unknown_fields", "Fields of events that were ignored.")
        self.forwarded = counter("forwarded_events", "Events passed on to their sector's partition.")
        self.transaction_failures = counter("transaction_failures", "Commits that failed or timed out.")
        self.lag = gauge(
            "consumer_lag_records", "Records that await an answer, or that a stall hides.", ("partition",)
        )
        self.stalled = gauge(
            "stalled_seconds",
            "How long a partition has been stalled; 0 if it is not.",
            ("partition", "cause"),
        )
        self.orphaned = gauge(
            "orphaned_sectors", "Sectors with stored state that are not configured.", ("partition",)
        )
        self.ready = gauge("ready", "1 if /readyz succeeds.")

        self.cycle = histogram(
            "cycle_duration_seconds", "Time of a planning cycle with events.", QUICK_BUCKETS_S
        )
        self.commit = histogram("commit_duration_seconds", "Time of a transaction.", QUICK_BUCKETS_S)
        self.end_to_end = histogram(
            "end_to_end_latency_seconds",
            "From a record's timestamp to the commit of its answer.",
            SLOW_BUCKETS_S,
        )
        self.restore = histogram("restore_duration_seconds", "Time to take over a partition.", SLOW_BUCKETS_S)

        for cause in get_args(Cause):
            self.rejections.labels(cause)

    def add_sector(self, sector: Sector, reconfigured: int) -> None:
        """Counters start at 0, so that their first increase shows."""
        self.count_plans(sector.id, [])
        self.planner_faults.labels(sector.id)
        for status in get_args(Status):
            self.clearances.labels(sector.id, status)
        for kind in MANOEUVRE_KINDS:
            self.manoeuvres.labels(sector.id, kind)
        self.required_separation.labels(sector.id).set(sector.separation_nmi)
        self.reconfigured.labels(sector.id).set(reconfigured)

    def remove_sector(self, sector: Sector) -> None:
        """Drops all its series, so that only the daemon that holds a sector reports on it."""
        for metric in self._by_sector:
            metric.remove(sector.id)
        for status in get_args(Status):
            self.clearances.remove(sector.id, status)
        for kind in MANOEUVRE_KINDS:
            self.manoeuvres.remove(sector.id, kind)
        for level in sector.levels:
            self.cleared.remove(sector.id, level)
        for member in sector.members if isinstance(sector, Region) else ():
            self.member_load.remove(sector.id, member.id)

    def remove_partition(self, partition: int) -> None:
        self.lag.remove(partition)
        self.orphaned.remove(partition)
        for cause in get_args(StallCause):
            self.stalled.remove(partition, cause)

    def count_plans(self, sector_id: str, plans: Sequence[Plan]) -> None:
        """Call it once they are committed."""
        clearances = [clearance for plan in plans for clearance in plan.clearances]
        for clearance in clearances:
            self.clearances.labels(sector_id, clearance.status).inc()
        for kind in (kind for plan in plans for kind in plan.new_manoeuvres):
            self.manoeuvres.labels(sector_id, kind).inc()
        self.amendments.labels(sector_id).inc(sum(bool(clearance.amended) for clearance in clearances))
        self.events.labels(sector_id).inc(sum(plan.events for plan in plans))
        self.repeats.labels(sector_id).inc(sum(plan.repeats for plan in plans))
        self.conflicts_found.labels(sector_id).inc(sum(plan.conflicts_found for plan in plans))
        self.conflicts_resolved.labels(sector_id).inc(sum(plan.conflicts_resolved for plan in plans))
        self.iterations.labels(sector_id).inc(sum(plan.iterations for plan in plans))
        self.budget_exhausted.labels(sector_id).inc(sum(plan.out_of_budget for plan in plans))
        self.positions.labels(sector_id).inc(sum(plan.positions for plan in plans))
        self.deviations.labels(sector_id).inc(sum(plan.deviations for plan in plans))
        self.doubted.labels(sector_id).inc(sum(plan.doubted for plan in plans))
        self.refusals.labels(sector_id).inc(sum(plan.refusals for plan in plans))
        self.speed_advisories.labels(sector_id).inc(sum(plan.speed_advisories for plan in plans))
        self.unavoidable_losses.labels(sector_id).inc(sum(plan.unavoidable_losses for plan in plans))
        self.area_backlog.labels(sector_id).set(plans[-1].backlog if plans else 0)

    def set_census(self, sector: Sector, census: Census) -> None:
        for level in sector.levels:
            self.cleared.labels(sector.id, level).set(census.cleared_by_level.get(level, 0))
        for member_id, load in census.load_by_member.items():
            self.member_load.labels(sector.id, member_id).set(load)
        self.unresolved.labels(sector.id).set(census.unresolved)
        self.unplanned.labels(sector.id).set(census.unplanned)
        self.unavoidable_ahead.labels(sector.id).set(census.unavoidable_losses)
        self.closed_areas.labels(sector.id).set(census.areas)
        self.open_conflicts.labels(sector.id).set(census.open_conflicts)
        self.extra_distance.labels(sector.id).set(census.extra_distance_nmi)
        if census.least_separation_nmi is None:
            self.least_separation.remove(sector.id)
        else:
            self.least_separation.labels(sector.id).set(census.least_separation_nmi)

    def _counter(self, name: str, text: str, labels: tuple[str, ...] = ()) -> Counter:
        counter = Counter(f"cdstream_{name}", text, labels, registry=self.registry)
        if labels == SECTOR:
            self._by_sector.append(counter)
        return counter

    def _gauge(self, name: str, text: str, labels: tuple[str, ...] = ()) -> Gauge:
        gauge = Gauge(f"cdstream_{name}", text, labels, registry=self.registry)
        if labels == SECTOR:
            self._by_sector.append(gauge)
        return gauge

    def _histogram(self, name: str, text: str, buckets: Sequence[float]) -> Histogram:
        return Histogram(f"cdstream_{name}", text, buckets=buckets, registry=self.registry)
