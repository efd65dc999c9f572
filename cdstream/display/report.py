"""A finished run as one HTML file."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Final

import numpy as np

from cdstream.display import charts
from cdstream.display.flights import Flight, flights_of
from cdstream.display.page import build_page
from cdstream.display.views import View, notice_view, sector_view
from cdstream.offline.ledger import Conflict, Ledger
from cdstream.wire.route_clearances import AnyClearance
from cdstream.wire.sector import Sector
from cdstream.wire.state import AreaState

# A conflict names its flights by id, and an id may come back, so it goes to the flight of that id that
# flies within this long of it. That is twice the greatest time uncertainty.
_CONFLICT_SLACK_S: Final = 600.0


def write_report(
    path: Path,
    sectors: Mapping[str, Sector],
    clearances: Iterable[AnyClearance],
    latencies_ms: Sequence[float],
    figures: Sequence[tuple[str, str]],
    title: str,
    notices: Sequence[AreaState] = (),
    ledgers: Mapping[str, Ledger] | None = None,
) -> None:
    """`clearances` and `notices` are all those of the run, in order. `figures` are shown as a table.

    The run's own `ledgers` know what its position reports showed. Without them, conflicts go by the messages.
    """
    by_sector: dict[str, list[AnyClearance]] = {name: [] for name in sectors}
    for clearance in clearances:
        by_sector[clearance.sector].append(clearance)
    latency_chart = charts.latency(latencies_ms)
    scenes = [
        _scene(ledgers[name] if ledgers else _ledger(sectors[name], messages), messages, latency_chart)
        | {"notices": [notice_view(sectors[name], each) for each in notices if each.notice.sector == name]}
        for name, messages in by_sector.items()
    ]
    page = build_page("report", title, {"figures": figures, "scenes": scenes})
    # A file name, and so a title, need not be valid Unicode.
    path.write_bytes(page.encode(errors="replace"))


def _ledger(sector: Sector, clearances: Iterable[AnyClearance]) -> Ledger:
    ledger = Ledger(sector)
    for clearance in clearances:
        ledger.add(clearance)
    return ledger


def _scene(ledger: Ledger, clearances: Sequence[AnyClearance], latency_chart: View) -> View:
    """All that the page shows of one sector, but for its notices."""
    sector = ledger.sector
    flights, records = flights_of(sector, clearances), ledger.flights()
    for flight, extra_pct in zip(flights, records["extra_distance_pct"].tolist(), strict=True):
        if flight.flown is not flight.last or "extra_pct" not in flight.last:
            flight.flown["extra_pct"] = round(extra_pct, 4)
    not_cancelled = [flight for flight in flights if flight.last["status"] != "cancelled"]
    scene: View = {
        "sector": sector_view(sector),
        "histories": _by_id(view for flight in flights for view in flight.views),
    }
    if not not_cancelled:
        return scene | {"span_s": None, "opening_s": None, "charts": []}

    entries_s = np.sort([flight.flown["entry_s"] for flight in not_cancelled])
    exits_s = np.sort([flight.flown["exit_s"] for flight in not_cancelled])
    span_s = float(entries_s[0]), max(float(exits_s[-1]), float(entries_s[0]) + 1)
    cleared = [flight.flown for flight in not_cancelled if flight.last["status"] == "cleared"]
    flight_plans = records[records["flight_plan"] & (records["status"] == b"cleared")]["manoeuvres"].tolist()
    before_s = _note_conflicts(not_cancelled, "conflicts_before", ledger.conflicts(planned=False))
    after_s = _note_conflicts(not_cancelled, "conflicts", ledger.conflicts(planned=True))
    for flight in not_cancelled:
        # A loss may have come while an earlier revision was in force.
        for view in flight.views[:-1] if flight.last["conflicts"] else ():
            view["conflicts"] = [*flight.last["conflicts"], *view.get("blockers", ())]
    # The report opens on the busiest moment at which the before-and-after switch has a conflict to show.
    moments_s = np.array(before_s or entries_s)
    aloft = np.searchsorted(entries_s, moments_s, side="right") - np.searchsorted(exits_s, moments_s)
    return scene | {
        "span_s": span_s,
        "opening_s": float(moments_s[aloft.argmax()]),
        "charts": [
            charts.conflicts(span_s, before_s, after_s),
            charts.level_use(sector.levels, [flight.asked for flight in not_cancelled], cleared),
            *([charts.manoeuvres(flight_plans)] if flight_plans else []),
            charts.angles(cleared),
            charts.extra_distance(cleared),
            latency_chart,
        ],
    }


def _note_conflicts(flights: Iterable[Flight], key: str, conflicts: Iterable[Conflict]) -> list[float]:
    """Lists under `key` whom each flight comes too close to, and returns the time of each conflict."""
    meetings: dict[str, list[tuple[str, float]]] = defaultdict(list)
    times_s = []
    for conflict in conflicts:
        times_s.append(conflict.time.timestamp())
        meetings[conflict.first].append((conflict.second, times_s[-1]))
        meetings[conflict.second].append((conflict.first, times_s[-1]))
    for flight in flights:
        start_s = min(flight.asked["entry_s"], flight.flown["entry_s"]) - _CONFLICT_SLACK_S
        end_s = max(flight.asked["exit_s"], flight.flown["exit_s"]) + _CONFLICT_SLACK_S
        met = meetings[flight.last["flight_id"]]
        flight.last[key] = [other for other, at_s in met if start_s <= at_s <= end_s]
    return times_s


def _by_id(views: Iterable[View]) -> list[list[View]]:
    groups: dict[str, list[View]] = defaultdict(list)
    for view in views:
        groups[view["flight_id"]].append(view)
    return list(groups.values())
