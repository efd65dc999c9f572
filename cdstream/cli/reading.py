"""What the commands that read traffic share: their options, and the reading itself."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdstream.cli.flags import flag_group
from cdstream.cli.outputs import config_files
from cdstream.cli.progress import progress_bar
from cdstream.errors import CdstreamError
from cdstream.traffic.options import AltitudeUnit, DateOrder, ReadOptions, SpeedUnit, TimeUnit

if TYPE_CHECKING:
    from cdstream.traffic.reading import Traffic
    from cdstream.wire.arrivals import Arrival
    from cdstream.wire.rejections import Rejection
    from cdstream.wire.sector import Sector


def _read_options(
    sector: Annotated[
        str | None, typer.Option(metavar="ID", help="The sector of tracks, and of flights that name none.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADING", help="Name a table's column, as in lat=Breite. Repeatable."),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The zone of times without one: UTC, Europe/Zurich, +01:00."),
    ] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="How to read dates like 01/02/2026.")] = None,
    time_unit: Annotated[
        TimeUnit | None, typer.Option(help="Times as numbers: the unit since 1970, or a spreadsheet's days.")
    ] = None,
    altitude_unit: Annotated[
        AltitudeUnit | None, typer.Option(help="The unit of a table's altitudes.")
    ] = None,
    speed_unit: Annotated[SpeedUnit | None, typer.Option(help="The unit of a table's speeds.")] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of a file that is not Unicode.")
    ] = None,
    lead_s: Annotated[
        float,
        typer.Option(min=0, max=86400, help="Issue flights without issued_at this long before they start."),
    ] = ReadOptions.lead_s,
    max_expanded_mb: Annotated[
        int, typer.Option(min=1, help="Refuse a compressed file that expands past this.")
    ] = ReadOptions.max_expanded_mb,
    flight_plans: Annotated[
        bool, typer.Option("--flight-plans", help="Keep the turns, climbs and speeds of recorded tracks.")
    ] = False,
    positions: Annotated[
        bool,
        typer.Option("--positions", help="As --flight-plans, and follow each plan with its own reports."),
    ] = False,
    position_interval_s: Annotated[
        float, typer.Option(min=1, max=3600, help="With --positions: the time between a flight's reports.")
    ] = ReadOptions.position_interval_s,
    navdata: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Fixes and airways for ICAO flight plans. Repeatable."),
    ] = None,
    fly_direct: Annotated[
        bool, typer.Option("--fly-direct", help="Fly ICAO routes direct past unknown names, with a note.")
    ] = False,
    wind: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Wind for ICAO flight plans: ERA5 or GFS, as NetCDF. Repeatable."),
    ] = None,
    day: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="Only recorded or filed flights that start on this day (UTC); the date where none is given.",
        ),
    ] = None,
) -> ReadOptions:
    if position_interval_s != ReadOptions.position_interval_s and not positions:
        raise CdstreamError("--position-interval-s needs --positions")
    columns: dict[str, str] = {}
    for pair in column or ():
        name, equals, heading = pair.partition("=")
        if not equals:
            raise CdstreamError(f"--column takes NAME=HEADING, as in lat=Breite, not {pair!r}")
        if columns.setdefault(name, heading) != heading:
            raise CdstreamError(f"--column {name} is given twice, as {columns[name]!r} and {heading!r}")
    return ReadOptions(
        sector=sector,
        columns=columns,
        timezone=timezone,
        date_order=date_order,
        time_unit=time_unit,
        altitude_unit=altitude_unit,
        speed_unit=speed_unit,
        encoding=encoding,
        lead_s=lead_s,
        max_expanded_mb=max_expanded_mb,
        flight_plans=flight_plans or positions,
        positions=positions,
        position_interval_s=position_interval_s,
        navdata=tuple(navdata or ()),
        fly_direct=fly_direct,
        wind=tuple(wind or ()),
        day=day.date() if day else None,
    )


with_read_options = flag_group("options", _read_options)


def input_paths(files: Sequence[Path], config: Path, options: ReadOptions) -> list[Path]:
    """All that a command reads, and so must not write over."""
    return [*files, *config_files(config), *options.navdata, *options.wind]


def read_files(
    paths: Sequence[Path], sectors: "Mapping[str, Sector] | None", options: ReadOptions
) -> "Traffic":
    """Reads behind a progress bar, then prints what was assumed and dropped."""
    from cdstream.traffic.reading import read_traffic

    with progress_bar("Reading") as progress:
        traffic = read_traffic(paths, sectors, options, progress)
    for note in traffic.notes:
        print(note, file=sys.stderr)
    return traffic


def stream_files(
    paths: Sequence[Path], sectors: "Mapping[str, Sector] | None", options: ReadOptions
) -> "Iterator[Arrival | Rejection]":
    """As `read_files`, but in the order of the files, and holding no more of an event file than a line."""
    from cdstream.traffic.reading import stream_traffic

    notes: list[str] = []
    with progress_bar("Reading") as progress:
        yield from stream_traffic(paths, sectors, options, notes.append, progress)
    for note in notes:
        print(note, file=sys.stderr)


def print_rejections(rejections: "Sequence[Rejection]", most: int = 20) -> None:
    for rejection in rejections[:most]:
        source = rejection.source
        place = ":".join(str(part) for part in (source.file, source.line) if part) if source else "input"
        flight = f" {rejection.flight_id}" if rejection.flight_id else ""
        line = f"{place}: rejected{flight}: {rejection.detail}"
        print(line if line.isprintable() else ascii(line)[1:-1], file=sys.stderr)
    if len(rejections) > most:
        print(f"and {len(rejections) - most:,} more rejected", file=sys.stderr)
