"""Writes the Grafana dashboard: python -m tools.generators.dashboard"""

from pathlib import Path
from string import ascii_uppercase

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

PATH = Path(__file__).parents[2] / "deploy/grafana/dashboards/cdstream.json"
SOURCE = options.DataSourceRef(type_val="prometheus", uid="${datasource}")
SECTORS = '{sector=~"$sector"}'
FIRING = 'ALERTS{alertname=~"Cdstream.+", alertstate="firing"}'
NO_ALERT = 'label_replace(vector(0), "alertname", "none", "", "")'


def per_second(counter: str, selector: str = SECTORS, by: str = "") -> str:
    return f"sum{f' by ({by}) ' if by else ''}(rate(cdstream_{counter}{selector}[$__rate_interval]))"


def quantile(share: float, histogram: str) -> str:
    return f"histogram_quantile({share}, {per_second(f'{histogram}_bucket', '', 'le')})"


def quantiles(histogram: str) -> dict[str, str]:
    return {"median": quantile(0.5, histogram), "p99": quantile(0.99, histogram)}


def figure(
    title: str, description: str, query: str, unit: str, colours: dict[float | None, str]
) -> stat.Panel:
    """`colours` maps the value from which each applies; None is the start."""
    steps = [model.Threshold(value=value, color=colour) for value, colour in colours.items()]
    return (
        stat.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .with_target(prometheus.Dataquery().ref_id("A").expr(query).instant())
        .unit(unit)
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(options.BigValueGraphMode.NONE)
        .span(3)
        .height(4)
    )


def graph(title: str, description: str, queries: dict[str, str], unit: str = "short") -> timeseries.Panel:
    """`queries` maps each legend to its query."""
    legend = (
        common.VizLegendOptions()
        .show_legend(True)
        .display_mode(options.LegendDisplayMode.LIST)
        .placement(options.LegendPlacement.BOTTOM)
    )
    targets = [
        prometheus.Dataquery().ref_id(letter).expr(query).legend_format(name).range()
        for letter, (name, query) in zip(ascii_uppercase, queries.items(), strict=False)
    ]
    return (
        timeseries.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .targets(targets)
        .unit(unit)
        .legend(legend)
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
        .axis_soft_min(0)
        .fill_opacity(12)
        .show_points(options.VisibilityMode.NEVER)
        .span(8)
        .height(8)
    )


def overview() -> list[stat.Panel]:
    return [
        figure(
            "Daemons ready",
            "In their group, and working on every partition that they were given.",
            "sum(cdstream_ready) or vector(0)",
            "none",
            {None: "red", 1: "green"},
        ),
        figure(
            "Cleared flights",
            "In a sector or still to enter it.",
            f"sum(cdstream_cleared_flights{SECTORS})",
            "none",
            {None: "blue"},
        ),
        figure(
            "Unresolved flights",
            "Nothing clears them, so they are the controller's to separate.",
            f"sum(cdstream_unresolved_flights{SECTORS})",
            "none",
            {None: "green", 1: "red"},
        ),
        figure(
            "Unavoidable losses",
            "Unresolved flights that will lose separation before any plan could change that.",
            f"sum(cdstream_unavoidable_losses_ahead{SECTORS})",
            "none",
            {None: "green", 1: "red"},
        ),
        figure(
            "Separation to spare",
            "The least planned separation, less the required one. It must never be negative.",
            f"min(cdstream_least_separation_nmi{SECTORS} - cdstream_required_separation_nmi)",
            "suffix: nmi",
            {None: "red", 0: "green"},
        ).decimals(2),
        figure(
            "Answer time, p99",
            "From a record's timestamp to the commit of its answer.",
            quantile(0.99, "end_to_end_latency_seconds"),
            "s",
            {None: "green", 0.25: "yellow", 1: "red"},
        ),
        figure(
            "Records waiting",
            "The consumer lag of all partitions.",
            "sum(cdstream_consumer_lag_records)",
            "none",
            {None: "green", 1000: "red"},
        ),
        figure(
            "Alerts firing",
            "Of all sectors. The Service row names them.",
            f"count({FIRING}) or vector(0)",
            "none",
            {None: "green", 1: "red"},
        ),
    ]


def airspace() -> list[timeseries.Panel]:
    return [
        graph(
            "Flights by level",
            "Cleared flights that have not exited.",
            {"FL{{level}}": f"sum by (level) (cdstream_cleared_flights{SECTORS})"},
        ).stacking(common.StackingConfig().mode(options.StackingMode.NORMAL)),
        graph(
            "Load by member",
            "Cleared flights that are in each member of a region now, for the twenty busiest.",
            {"{{member}}": f"topk(20, sum by (sector, member) (cdstream_member_flights{SECTORS}))"},
        ),
        graph(
            "Conflicts a minute",
            "Found: flights in the way of another. Resolved: that other flight was cleared.",
            {
                "found": f"60 * {per_second('conflicts_found_total')}",
                "resolved": f"60 * {per_second('conflicts_resolved_total')}",
            },
        ),
        graph(
            "Left to the controller",
            "An open conflict is a pair of an unresolved flight and one of its blockers.",
            {
                "unresolved flights": f"sum(cdstream_unresolved_flights{SECTORS})",
                "open conflicts": f"sum(cdstream_open_conflicts{SECTORS})",
            },
        ),
        graph(
            "Messages a minute",
            "Amendments are those of the messages that no event of the flight's own caused.",
            {
                "{{status}}": f"60 * {per_second('clearances_total', by='status')}",
                "amendments": f"60 * {per_second('amendments_total')}",
            },
        ),
        graph(
            "Manoeuvres a minute",
            "Of flight plans. Each counts once, when it is first cleared.",
            {"{{kind}}": f"60 * {per_second('manoeuvres_total', by='kind')}"},
        ),
        graph(
            "Least planned separation",
            "Between cleared flights that are not apart vertically, in the ten tightest sectors.",
            {"{{sector}}": f"bottomk(10, min by (sector) (cdstream_least_separation_nmi{SECTORS}))"},
            "suffix: nmi",
        ),
        graph(
            "Extra distance a flight",
            "What arcs and detours add, averaged over the cleared flights.",
            {"mean": f"sum(cdstream_extra_distance_nmi{SECTORS}) / sum(cdstream_cleared_flights{SECTORS})"},
            "suffix: nmi",
        ),
    ]


def positions_and_areas() -> list[timeseries.Panel]:
    return [
        graph(
            "Conformance",
            "Position reports a second. A deviation brings a revision, and a doubted report changes nothing.",
            {
                "reports": per_second("position_reports_total"),
                "deviations": per_second("deviations_total"),
                "doubted": per_second("doubted_reports_total"),
                "speed advice": per_second("speed_advisories_total"),
            },
        ),
        graph(
            "Aircraft without a flight plan",
            "They are planned as they fly, and others keep clear of them.",
            {"followed": f"sum(cdstream_unplanned_aircraft{SECTORS})"},
        ),
        graph(
            "Refusals a minute",
            "Revisions that a flight was unable to fly. Many mean that the sector's limits ask too much.",
            {"unable": f"60 * {per_second('refusals_total')}"},
        ),
        graph(
            "Unavoidable losses over time",
            "Ahead: unresolved flights whose loss is still to come. Found: those new in the last 5 minutes.",
            {
                "ahead": f"sum(cdstream_unavoidable_losses_ahead{SECTORS})",
                "found": f"sum(increase(cdstream_unavoidable_losses_total{SECTORS}[5m]))",
            },
        ),
        graph(
            "Areas and the backlog",
            "A flight in the backlog keeps its old clearance, which may lead into an area or a conflict.",
            {
                "closed areas": f"sum(cdstream_closed_areas{SECTORS})",
                "flights in the backlog": f"sum(cdstream_area_backlog_flights{SECTORS})",
            },
        ),
    ]


def planner() -> list[timeseries.Panel]:
    events = per_second("events_total")
    searched = f"({events} - {per_second('position_reports_total')} + {per_second('deviations_total')})"
    return [
        graph("Cycle time", "Of planning cycles in all sectors.", quantiles("cycle_duration_seconds"), "s"),
        graph(
            "Effort per event",
            "Reports without a revision are left out. A cycle out of budget publishes its best safe plan.",
            {
                "iterations": f"{per_second('iterations_total')} / {searched}",
                "cycles out of budget": f"{per_second('budget_exhausted_total')} / {searched}",
            },
        ),
        graph(
            "Events a second",
            "Rejections are of all sectors, by cause.",
            {
                "events": events,
                "repeats": per_second("repeated_events_total"),
                "rejected: {{cause}}": f"{per_second('rejections_total', '', 'cause')} > 0",
            },
        ),
    ]


def service() -> list[timeseries.Panel]:
    restores = "sum by (instance) (cdstream_restore_duration_seconds_{})"
    return [
        graph(
            "Answer time",
            "From a record's timestamp to the commit of its answer, and the commit's part in that.",
            quantiles("end_to_end_latency_seconds")
            | {"commit p99": quantile(0.99, "commit_duration_seconds")},
            "s",
        ),
        graph(
            "Alerts",
            "How many of each are firing. docs/monitoring.md says what to do.",
            {"{{alertname}}": f"count by (alertname) ({FIRING}) or on () {NO_ALERT}"},
        ),
        graph(
            "Consumer lag",
            "Records that await an answer.",
            {"partition {{partition}}": "max by (partition) (cdstream_consumer_lag_records)"},
        ),
        graph(
            "Longest stall",
            "How long a partition has waited, by cause. The log and /readyz say for what.",
            {"{{cause}}": "max by (cause) (cdstream_stalled_seconds)"},
            "s",
        ),
        graph(
            "Failures a minute",
            "A few transactions fail whenever a daemon takes over from another. A planner never should.",
            {
                "transactions": f"60 * {per_second('transaction_failures_total', '')}",
                "planners": f"60 * {per_second('planner_faults_total')}",
            },
        ),
        graph(
            "Restore time",
            "The mean time to take over a partition, since the daemon started.",
            {"{{instance}}": f"{restores.format('sum')} / {restores.format('count')}"},
            "s",
        ),
        graph(
            "Processor",
            "A daemon plans on one thread. Near 100%, add daemons.",
            {"{{instance}}": "rate(process_cpu_seconds_total[$__rate_interval]) and cdstream_ready"},
            "percentunit",
        ),
        graph(
            "Memory",
            "Resident memory of each daemon.",
            {"{{instance}}": "process_resident_memory_bytes and cdstream_ready"},
            "bytes",
        ),
    ]


def dashboard_json() -> str:
    sector = (
        dashboard.QueryVariable("sector")
        .label("Sector")
        .datasource(SOURCE)
        .query("label_values(cdstream_events_total, sector)")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
        .multi(True)
        .include_all(True)
        .all_value(".+")
        .current(model.VariableOption(selected=True, text="All", value="$__all"))
    )
    board = (
        dashboard.Dashboard("cdstream")
        .uid("cdstream")
        .description("Decision support. Not certified for live control.")
        .timezone("utc")
        .time("now-30m", "now")
        .refresh("10s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(sector)
    )
    rows = {
        "Now": overview(),
        "Airspace": airspace(),
        "Positions and areas": positions_and_areas(),
        "Planner": planner(),
        "Service": service(),
    }
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title))
        for panel in panels:
            board.with_panel(panel)
    built = board.build()
    for number, panel in enumerate(built.panels, 1):
        panel.id_val = number
    return JSONEncoder(sort_keys=True, indent=2).encode(built) + "\n"


if __name__ == "__main__":
    PATH.write_text(dashboard_json())
