"""`cdstream replay`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cdstream.cli import offline
from cdstream.cli.connecting import KafkaFlags, with_kafka_flags
from cdstream.cli.progress import progress_bar
from cdstream.cli.reading import print_rejections, read_files, with_read_options
from cdstream.errors import CdstreamError, InputError
from cdstream.traffic.options import ReadOptions


@with_read_options
@with_kafka_flags
def replay(
    files: offline.Files,
    options: ReadOptions,
    kafka_flags: KafkaFlags,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The sectors, as TOML. Optional with --kafka.")
    ] = None,
    output: offline.Output = None,
    rejections: offline.Rejections = None,
    summary: offline.SummaryFile = None,
    report: offline.Report = None,
    budget_ms: offline.BudgetMs = None,
    preset: offline.Preset = "default",
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="With --kafka: send X times as fast as issued, not all at once."),
    ] = None,
) -> None:
    """Plan recorded traffic event by event, as the daemon would have.

    With --kafka, send it to a running daemon instead. For traffic of the past, that needs --clock event.
    """
    outputs = offline.Outputs(output, rejections, summary, report)
    if kafka_flags["kafka"] is not None:
        if any(vars(outputs).values()) or budget_ms is not None or preset != "default":
            raise CdstreamError(
                "with --kafka the daemon plans, so output files, --budget-ms and --preset do not apply; "
                "`cdstream record` saves its answers"
            )
        _into_kafka(files, config, options, kafka_flags, speed)
    elif speed is not None or any(kafka_flags.values()):
        raise CdstreamError("--speed and the flags for TLS and SASL need --kafka")
    elif config is None:
        raise CdstreamError("replay needs --config to plan by itself, or --kafka to feed a daemon")
    else:
        offline.run_offline("replay", files, config, options, outputs, budget_ms, preset)


def _into_kafka(
    files: list[Path], config: Path | None, options: ReadOptions, kafka_flags: KafkaFlags, speed: float | None
) -> None:
    if speed is not None and not speed > 0:
        raise CdstreamError("--speed must be a positive number")

    import asyncio

    from cdstream.offline.ordering import in_issue_order
    from cdstream.service.kafka.feeding import feed
    from cdstream.service.process import configure_logging
    from cdstream.service.settings import client_settings
    from cdstream.wire.config import load_config
    from cdstream.wire.rejections import Rejection

    settings = client_settings(config, kafka_flags)
    configure_logging(settings)
    sectors = load_config(config).sectors if config else None
    traffic = read_files(files, sectors, options)
    items = [
        *traffic.rejections,
        *(in_issue_order(sectors, traffic.arrivals) if sectors else traffic.arrivals),
    ]
    if not items:
        raise InputError(f"{', '.join(map(str, files))}: no flights or events found")
    rejected = [item for item in items if isinstance(item, Rejection)]
    print_rejections(rejected)
    with progress_bar("Sending") as progress:
        asyncio.run(feed(settings, items, speed, lambda count: progress(count, len(items))))
    print(f"Sent {len(items) - len(rejected):,} events to {settings.releases_topic}.", file=sys.stderr)
    if rejected:
        raise typer.Exit(1)
