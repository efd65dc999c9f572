"""Has airliners fly flight plans, with errors and the planner in the loop, and counts losses of separation.

python -m tools.benchmarks.closed_loop sectors.toml plans.jsonl
python -m tools.benchmarks.closed_loop sectors.toml plans.jsonl --seeds 0 --arms tactical --list --keep run
"""

import argparse
import tomllib
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from statistics import mean

import cdstream
from tools.benchmarks.closed_loop.run import Arm, Conditions, Day, Outcome

# As in a replay.
DEFAULT_LEAD = timedelta(minutes=10)
COLUMNS = (
    "flown",
    "losses, by seed",
    "announced",
    "least nmi",
    "interventions",
    "extra nmi",
    "delay, minutes",
    "messages a flight",
    "refusals",
    "flights ever unresolved",
    "planning CPU, s",
)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add, arms = parser.add_argument, [arm.name.lower() for arm in Arm]
    add("config", type=Path, help="with one sector or region")
    add("plans", type=Path, help="a flight_plan on each line, with a time at every point")
    add("--seeds", type=int, nargs="+", default=range(5), help="of the errors; 0 to 4 if absent")
    add("--arms", nargs="+", choices=arms, default=arms)
    add("--set", nargs="+", default=[], metavar="KEY=VALUE", help="replaces keys of the sector, in TOML")
    add("--minimum-nmi", type=float, default=5.0, help="what counts as a loss, whatever separation_nmi is")
    add("--errors", type=float, default=1.0, help="scales the errors of the aircraft")
    add("--budget-ms", type=float, default=50.0, help="of a cycle, counted in work")
    add("--iterations", type=int, default=cdstream.Search.max_iterations, help="of Cluster & Disperse")
    add("--list", action="store_true", help="lists the losses that remain with a planner")
    add("--keep", type=Path, metavar="FOLDER", help="for the events of each run, to trace a loss")
    options = parser.parse_args(arguments)
    try:
        sector = read_sector(options.config, options.set)
        plans = read_plans(options.plans, sector.id)
    except (OSError, ValueError, cdstream.CdstreamError) as error:
        parser.error(str(error))

    for row in COLUMNS, ["---"] * len(COLUMNS):
        print(f"| {' | '.join(row)} |")
    notes = []
    for arm in (Arm[name.upper()] for name in options.arms):
        outcomes = [_flown(sector, plans, arm, seed, options) for seed in options.seeds]
        print(f"| {' | '.join([arm.value, *_figures(outcomes, len(plans))])} |", flush=True)
        for seed, outcome in zip(options.seeds, outcomes, strict=True):
            lines = [f"{count} events rejected as {cause}" for cause, count in outcome.rejections.items()]
            lines += _losses(outcome) if options.list and arm is not Arm.FILED else []
            notes += [f"- {arm.value}, seed {seed}: {line}" for line in lines]
    print("", *notes, sep="\n")


def _flown(
    sector: cdstream.Sector,
    plans: Sequence[cdstream.FlightPlan],
    arm: Arm,
    seed: int,
    options: argparse.Namespace,
) -> Outcome:
    search = cdstream.Search(max_iterations=options.iterations)
    day = Day(
        sector, plans, arm, Conditions(seed, options.minimum_nmi, options.errors, options.budget_ms, search)
    )
    day.sent = [] if options.keep else None
    outcome = day.run()
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
        lines = "".join(f"{event.to_json()}\n" for event in day.sent)
        (options.keep / f"{arm.name.lower()}-{seed}.jsonl").write_text(lines, "utf-8")
    return outcome


def read_sector(path: Path, settings: Sequence[str]) -> cdstream.Sector:
    sectors = list(cdstream.load_sectors(path).values())
    if len(sectors) != 1:
        raise ValueError(f"{path} has {len(sectors)} sectors or regions, and must have one")
    changes = tomllib.loads("\n".join(settings))
    return type(sectors[0])(**sectors[0].model_dump(exclude_unset=True) | changes)


def read_plans(path: Path, sector_id: str) -> list[cdstream.FlightPlan]:
    plans: dict[str, cdstream.FlightPlan] = {}
    for number, line in enumerate(path.read_bytes().splitlines(), 1):
        if not line.strip():
            continue
        try:
            plan = cdstream.FlightPlan.model_validate_json(line)
            if plan.sector != sector_id:
                raise ValueError(f"the sector is {sector_id!r}, not {plan.sector!r}")
            if plan.flight_id in plans or not all(point.time for point in plan.route):
                raise ValueError("each flight needs one plan, with a time at every point")
        except ValueError as error:
            raise ValueError(f"{path}, line {number}: {error}") from None
        issued_at = plan.issued_at or plan.route[0].time - DEFAULT_LEAD
        plans[plan.flight_id] = plan.model_copy(update={"issued_at": issued_at})
    if not plans:
        raise ValueError(f"{path} has no flight plans")
    return list(plans.values())


def _figures(outcomes: Sequence[Outcome], flights: int) -> list[str]:
    """Those of the losses are of all seeds together, and the rest are means."""
    losses = [loss for each in outcomes for loss in each.losses.values()]

    def average(name: str) -> float:
        return mean(getattr(each, name) for each in outcomes)

    return [
        ", ".join(str(len(each.losses)) for each in outcomes),
        str(sum(loss.warned for loss in losses)),
        f"{min(loss.distance_nmi for loss in losses):.1f}" if losses else "",
        f"{average('interventions'):,.0f}",
        f"{average('extra_nmi'):,.0f}",
        f"{average('delay_s') / 60:,.0f}",
        f"{average('messages') / flights:.1f}",
        f"{average('refusals'):,.0f}",
        f"{mean(len(each.unresolved) for each in outcomes):,.0f}",
        f"{average('planning_s'):.1f}",
    ]


def _losses(outcome: Outcome) -> list[str]:
    return [
        f"{first} and {second}, {loss.distance_nmi:.2f} nmi and {loss.vertical_ft:.0f} ft apart "
        f"at {loss.time:%H:%M:%S}, {'unresolved' if loss.warned else 'both cleared'}"
        for (first, second), loss in outcome.losses.items()
    ]


if __name__ == "__main__":
    main()
