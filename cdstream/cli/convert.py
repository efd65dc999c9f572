"""`cdstream convert`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cdstream.cli.outputs import check_outputs
from cdstream.cli.reading import input_paths, print_rejections, read_files, with_read_options
from cdstream.errors import CdstreamError
from cdstream.traffic.options import ReadOptions


@with_read_options
def convert(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Recordings, spreadsheets, flight plans or events; or folders of them."
        ),
    ],
    config: Annotated[Path, typer.Option(metavar="FILE", help="The sectors, as TOML.")],
    output: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the events, as JSON Lines.")],
    options: ReadOptions,
) -> None:
    """Turn recordings, spreadsheets and filed flight plans into events."""
    from cdstream.wire.config import load_config

    inputs = input_paths(files, config, options)
    for path in inputs:
        if output.resolve().is_relative_to(path.resolve()):
            raise CdstreamError(f"--output {output} would be written over, or into, the input {path}")
    check_outputs([output], inputs)
    traffic = read_files(files, load_config(config).sectors, options)
    with output.open("w", encoding="utf-8", newline="\n") as stream:
        for arrival in traffic.arrivals:
            print(arrival.dated_event().to_json(), file=stream)
    print(f"Wrote {len(traffic.arrivals):,} events to {output}", file=sys.stderr)
    print_rejections(traffic.rejections)
    if traffic.rejections:
        raise typer.Exit(1)
