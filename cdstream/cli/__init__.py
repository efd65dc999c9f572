"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import gc
import io
import sys

import typer

from cdstream.cli.convert import convert
from cdstream.cli.demo import demo
from cdstream.cli.export import export
from cdstream.cli.flags import LosslessCommand
from cdstream.cli.generate import generate
from cdstream.cli.live import live
from cdstream.cli.plan import plan
from cdstream.cli.record import record
from cdstream.cli.replay import replay
from cdstream.cli.serve import serve
from cdstream.cli.tail import tail
from cdstream.cli.verify import verify
from cdstream.errors import CdstreamError

app = typer.Typer(
    help="Plan conflict-free levels and arcs for air traffic. Not certified for live control.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in convert, demo, export, generate, live, replay, plan, record, serve, tail, verify:
    app.command(cls=LosslessCommand)(command)


def main() -> None:
    # An id may have letters that the terminal's encoding lacks.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # By default the collector runs hundreds of times while numba is imported, and finds nothing.
    gc.set_threshold(50_000)
    try:
        app()
    except (CdstreamError, OSError) as error:
        print(f"cdstream: {error}", file=sys.stderr)
        sys.exit(2)
