"""`cdstream live`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from cdstream.cli.connecting import KafkaFlags, with_kafka_flags
from cdstream.cli.outputs import check_outputs, config_files
from cdstream.cli.progress import compile_progress
from cdstream.errors import CdstreamError

# From a recording that is served as fast as it is asked for, to a feed that allows little.
_INTERVALS_S = (0.01, 60)


@with_kafka_flags
def live(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="The URL or path of an aircraft.json or of VATSIM's data, or sbs://HOST:PORT.",
        ),
    ],
    kafka_flags: KafkaFlags,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The sectors, and the [service] table.")
    ] = None,
    around: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON,NMI", help="In place of --config: a circle of upper airspace."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write clearances as they come.")
    ] = None,
    http: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="For the radar page, metrics and probes. Default: 127.0.0.1:8080."
        ),
    ] = None,
    navdata: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Fixes and airways for VATSIM's flight plans. Repeatable."),
    ] = None,
    interval_s: Annotated[
        float, typer.Option(metavar="S", help="The least time between two looks at the source.")
    ] = 5.0,
) -> None:
    """Watch a receiver or a feed, and predict its conflicts, until Ctrl-C.

    It needs no broker. With --kafka it plans nothing, and feeds a running daemon instead.
    """
    if (config is None) == (around is None):
        raise CdstreamError("live needs either --around LAT,LON,NMI or --config FILE")
    if not _INTERVALS_S[0] <= interval_s <= _INTERVALS_S[1]:
        raise CdstreamError(f"--interval-s must be from {_INTERVALS_S[0]} to {_INTERVALS_S[1]}")
    is_feeding = kafka_flags["kafka"] is not None
    if is_feeding and (output or around):
        raise CdstreamError(
            "with --kafka the daemon plans, so give its --config in place of --around, and no --output; "
            "`cdstream record` saves its answers"
        )
    if not is_feeding and any(kafka_flags.values()):
        raise CdstreamError("the flags for TLS and SASL need --kafka")
    check_outputs([output], [Path(source), *config_files(config), *(navdata or ())])

    from cdstream.live.airspace import circle, on_the_globe
    from cdstream.live.sky import Sky
    from cdstream.live.sources.choosing import source_at
    from cdstream.live.watching import Watch
    from cdstream.service.process import configure_logging, run_until_signal
    from cdstream.service.settings import load_settings
    from cdstream.traffic.plans.navigation.navdata import NavData
    from cdstream.wire.config import load_config

    watched = source_at(source)
    loaded = load_config(config) if config else circle(around or "")
    sectors = on_the_globe(loaded.sectors)
    settings = load_settings(
        loaded.service, kafka_flags | {"http": http}, config.parent if config else Path()
    )
    configure_logging(settings)
    watch = Watch(watched, Sky(sectors, NavData(navdata or ())), interval_s)
    if is_feeding:
        from cdstream.live.feeding import feed_live

        run_until_signal(feed_live(watch, settings, http))
        return

    from cdstream.live.planning import plan_live
    from cdstream.planner.warmup import warm_up

    with output.open("wb") if output else nullcontext() as stream:
        # Here rather than on the daemon's thread, where Ctrl-C could not interrupt it.
        with compile_progress() as progress:
            warm_up(progress)
        run_until_signal(plan_live(watch, sectors, settings, stream))
