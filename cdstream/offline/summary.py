"""The figures of a run."""

from array import array
from collections import Counter
from collections.abc import Mapping

import numpy as np

from cdstream.offline.ledger import OUTCOME, Ledger
from cdstream.offline.sightings import Sightings
from cdstream.offline.spending import MANOEUVRES
from cdstream.planner.results import Plan
from cdstream.wire.reports import PositionReport
from cdstream.wire.sector import Sector
from cdstream.wire.summary import Latency, Summary


class Tally:
    """Adds up the plans of a run as they are made."""

    def __init__(self, sectors: Mapping[str, Sector]) -> None:
        self.ledgers = {
            name: Ledger(each, Sightings(each) if each.is_tactical else None)
            for name, each in sectors.items()
        }
        self._counts: Counter[str] = Counter()
        self._causes: Counter[str] = Counter()
        self._cycles_s = array("d")

    def hear(self, report: PositionReport, issued_s: float) -> None:
        """For each report, in order of issue."""
        if sightings := self.ledgers[report.sector].sightings:
            sightings.add(report, issued_s)

    def add(self, plan: Plan, seconds: float | None) -> None:
        """`seconds` is None for input that was rejected before it reached a planner."""
        for clearance in plan.clearances:
            self.ledgers[clearance.sector].add(clearance)
        self._causes.update(rejection.cause for rejection in plan.rejections)
        self._counts.update(
            events=plan.events,
            repeats=plan.repeats,
            positions=plan.positions,
            deviations=plan.deviations,
            doubted=plan.doubted,
            refusals=plan.refusals,
            areas=sum(bool(each and not each.notice.cancelled) for each in plan.area_states.values()),
            iterations=plan.iterations,
            cycles_out_of_budget=plan.out_of_budget,
        )
        if seconds is not None:
            self._cycles_s.append(seconds)

    def summary(self) -> Summary:
        ledgers = self.ledgers.values()
        flights = np.concatenate([np.empty(0, OUTCOME), *(ledger.flights() for ledger in ledgers)])
        is_cleared, instructed = flights["status"] == b"cleared", flights[flights["instructed"]]
        cleared = flights[is_cleared & ~flights["unplanned"]]
        count = max(len(cleared), 1)
        p50_ms, p99_ms, max_ms = 1000 * np.percentile(self._cycles_s or [0.0], [50, 99, 100])
        return Summary(
            events=self._counts["events"],
            repeats=self._counts["repeats"],
            rejected=self._causes.total(),
            rejected_by_cause=dict(self._causes.most_common()),
            positions=self._counts["positions"],
            deviations=self._counts["deviations"],
            doubted=self._counts["doubted"],
            refusals=self._counts["refusals"],
            areas=self._counts["areas"],
            sectors=sum(len(ledger.flights()) > 0 for ledger in ledgers),
            flights=len(flights),
            flight_plans=np.count_nonzero(flights["flight_plan"]),
            unplanned=np.count_nonzero(flights["unplanned"]),
            cleared=np.count_nonzero(is_cleared),
            unresolved=np.count_nonzero(flights["status"] == b"unresolved"),
            cancelled=np.count_nonzero(flights["status"] == b"cancelled"),
            conflicts_before=sum(ledger.count_conflicts(planned=False) for ledger in ledgers),
            conflicts_now=sum(ledger.count_conflicts(planned=True) for ledger in ledgers),
            requested_level_share=np.count_nonzero(cleared["at_requested_level"]) / count,
            direct_share=np.count_nonzero(cleared["direct"]) / count,
            mean_extra_distance_pct=cleared["extra_distance_pct"].sum() / count,
            amendments=sum(ledger.amendments for ledger in ledgers),
            cost=instructed["cost"].sum(),
            manoeuvres=dict(zip(MANOEUVRES, instructed["manoeuvres"].sum(axis=0).tolist(), strict=True)),
            cycles=len(self._cycles_s),
            cycles_out_of_budget=self._counts["cycles_out_of_budget"],
            iterations=self._counts["iterations"],
            planning_s=sum(self._cycles_s),
            latency_ms=Latency(p50=p50_ms, p99=p99_ms, max=max_ms),
        )


def closing_table(summary: Summary) -> list[tuple[str, str]]:
    """The figures that people look at first, as labels and text."""
    latency, routed = summary.latency_ms, summary.flight_plans + summary.unplanned > 0
    before = "Conflicts as filed" if routed else "Conflicts if direct at the requested level"
    # Flights of different sectors are not held against each other.
    scope = " (within each sector; none across a boundary is counted)" if summary.sectors > 1 else ""
    manoeuvres = " / ".join(f"{summary.manoeuvres.get(kind, 0):,}" for kind in MANOEUVRES)
    reports = f"{summary.positions:,} / {summary.deviations:,}"
    of_plans = [("Detours / level changes / delays", manoeuvres), ("Cost", f"{summary.cost:,.1f}")]
    return [
        ("Flights", f"{summary.flights:,}"),
        *([("Without a flight plan", f"{summary.unplanned:,}")] if summary.unplanned else []),
        ("Cleared", f"{summary.cleared:,}"),
        ("Unresolved", f"{summary.unresolved:,}"),
        *([("Cancelled", f"{summary.cancelled:,}")] if summary.cancelled else []),
        ("Rejected events", f"{summary.rejected:,}"),
        *([("Positions / deviations", reports)] if summary.positions else []),
        *([("Positions doubted", f"{summary.doubted:,}")] if summary.doubted else []),
        *([("Refusals", f"{summary.refusals:,}")] if summary.refusals else []),
        *([("Areas closed", f"{summary.areas:,}")] if summary.areas else []),
        (before, f"{summary.conflicts_before:,}"),
        ("Conflicts now", f"{summary.conflicts_now:,}{scope}"),
        ("At the requested level", f"{summary.requested_level_share:.1%}"),
        ("Without a detour" if routed else "Direct", f"{summary.direct_share:.1%}"),
        ("Extra distance", f"{summary.mean_extra_distance_pct:.3f}%"),
        *(of_plans if routed else []),
        ("Amendments", f"{summary.amendments:,}"),
        ("Cycle p50 / p99 / max", f"{latency.p50:,.2f} / {latency.p99:,.2f} / {latency.max:,.2f} ms"),
        ("Planning time", f"{summary.planning_s:,.2f} s"),
    ]
