"""What `replay` and `plan` share: their files, and what they print."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Final, Literal, TextIO, TypeAlias, TypeVar

import typer

from cdstream.cli.outputs import check_outputs
from cdstream.cli.progress import compile_progress, progress_bar
from cdstream.cli.reading import input_paths, print_rejections, stream_files
from cdstream.errors import CdstreamError, InputError
from cdstream.traffic.options import ReadOptions

if TYPE_CHECKING:
    from cdstream.planner.results import Plan
    from cdstream.wire.route_clearances import AnyClearance
    from cdstream.wire.state import AreaState
    from cdstream.wire.summary import Summary

# A run of fewer events loads or compiles only the kernels that it comes to.
SHORT_RUN_EVENTS: Final = 1000
REJECTIONS_SHOWN: Final = 10
Item = TypeVar("Item")

Files: TypeAlias = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...", help="Recordings, spreadsheets, flight plans or events; or folders of them."
    ),
]
Output: TypeAlias = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the clearances here.")]
Rejections: TypeAlias = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the rejected events here, each with its cause.")
]
SummaryFile: TypeAlias = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write the figures as JSON.")
]
Report: TypeAlias = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write one HTML page with a radar view and charts.")
]
BudgetMs: TypeAlias = Annotated[
    float | None,
    typer.Option(
        metavar="N",
        help="Milliseconds of planning allowed for an event. Without it the budget counts work, "
        "and the output is the same on every run.",
    ),
]
PresetName: TypeAlias = Literal["default", "paper"]
Preset: TypeAlias = Annotated[PresetName, typer.Option(help="Our search, or the paper's choices.")]


@dataclass(frozen=True)
class Outputs:
    """The files that `replay` or `plan` is to write; None for those that are not wanted."""

    clearances: Path | None
    rejections: Path | None
    summary: Path | None
    report: Path | None


def run_offline(
    mode: Literal["replay", "plan"],
    files: list[Path],
    config: Path,
    options: ReadOptions,
    outputs: Outputs,
    budget_ms: float | None,
    preset: PresetName,
) -> None:
    if budget_ms is not None and not 0 < budget_ms < float("inf"):
        raise CdstreamError("--budget-ms must be a positive number")
    check_outputs(vars(outputs).values(), input_paths(files, config, options))

    from cdstream.offline import run
    from cdstream.offline.summary import Tally, closing_table
    from cdstream.planner.warmup import calm_the_collector, compiling, load_clustering, warm_up
    from cdstream.solver.budget import Budget
    from cdstream.solver.search import PAPER, Search
    from cdstream.wire.config import load_config

    sectors = load_config(config).sectors
    tally = Tally(sectors)
    with ExitStack() as stack:
        writer = _Writer(outputs, stack)

        def then_get_ready(recorded: Iterable[Item]) -> Iterator[Item]:
            """Passes the events on, and after the last one opens the outputs and loads the planner.

            A run reads all before its first cycle, so input that cannot be read leaves the outputs alone.
            """
            events = 0
            for item in recorded:
                events += 1
                yield item
            if not events:
                raise InputError(f"{', '.join(map(str, files))}: no flights or events found")
            writer.start(events)
            if budget_ms is None and events < SHORT_RUN_EVENTS:
                stack.enter_context(compiling(stack.enter_context(compile_progress())))
                return
            with compile_progress() as progress:
                warm_up(progress)
            if budget_ms is not None:
                load_clustering()
            calm_the_collector()

        summary = (run.replay if mode == "replay" else run.plan)(
            sectors,
            then_get_ready(stream_files(files, sectors, options)),
            search=PAPER if preset == "paper" else Search(),
            budget=None if budget_ms is None else Budget(budget_ms, clock=time.perf_counter),
            observe=writer.write,
            tally=tally,
        )
    figures = closing_table(summary)
    if outputs.summary:
        outputs.summary.write_text(summary.model_dump_json(indent=2) + "\n")
    if outputs.report:
        from cdstream.display.report import write_report

        title = ", ".join(path.name for path in files)
        write_report(
            outputs.report,
            sectors,
            writer.clearances,
            writer.latencies_ms,
            figures,
            title,
            writer.notices,
            tally.ledgers,
        )
    _print_ending(summary, figures, outputs)
    if summary.rejected:
        raise typer.Exit(1)


class _Writer:
    """Writes each plan as it is made."""

    def __init__(self, outputs: Outputs, stack: ExitStack) -> None:
        self.clearances: list[AnyClearance] = []
        self.notices: list[AreaState] = []
        self.latencies_ms: list[float] = []
        self._outputs, self._stack = outputs, stack
        self._clearance_file: TextIO | None = None
        self._rejection_file: TextIO | None = None
        self._events = self._done = self._rejected = 0

    def start(self, events: int) -> None:
        self._events = events
        self._clearance_file, self._rejection_file = (
            self._stack.enter_context(path.open("w", encoding="utf-8", newline="\n")) if path else None
            for path in (self._outputs.clearances, self._outputs.rejections)
        )
        self._progress = self._stack.enter_context(progress_bar("Planning"))

    def write(self, plan: "Plan", cycle_s: float | None) -> None:
        """`cycle_s` is None where the plan took no cycle, and holds only rejections."""
        if self._clearance_file:
            self._clearance_file.writelines(clearance.to_json() + "\n" for clearance in plan.clearances)
        if self._rejection_file:
            self._rejection_file.writelines(rejection.to_json() + "\n" for rejection in plan.rejections)
        print_rejections(plan.rejections[: max(0, REJECTIONS_SHOWN - self._rejected)])
        self._rejected += len(plan.rejections)
        if self._outputs.report and cycle_s is not None:
            self.clearances += plan.clearances
            self.notices += filter(None, plan.area_states.values())
            self.latencies_ms.append(1000 * cycle_s)
        self._done += plan.events
        self._progress(self._done, self._events)


def _print_ending(summary: "Summary", figures: list[tuple[str, str]], outputs: Outputs) -> None:
    if summary.rejected > REJECTIONS_SHOWN:
        causes = ", ".join(f"{cause} {count:,}" for cause, count in summary.rejected_by_cause.items())
        where = f"all are in {outputs.rejections}" if outputs.rejections else "--rejections FILE keeps them"
        print(f"rejected {summary.rejected:,} events in all ({causes}); {where}", file=sys.stderr)
    width = max(len(label) for label, _ in figures)
    for label, text in figures:
        print(f"{label:<{width}}  {text}")
