"""`cdstream demo`."""

from functools import partial
from typing import Annotated

import typer

from cdstream.cli.progress import compile_progress


def demo(
    http: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="For the radar page, metrics and probes. Default: 127.0.0.1:8080, or any free port.",
        ),
    ] = None,
) -> None:
    """Run the whole daemon on made-up traffic, with no broker, until Ctrl-C."""
    from cdstream.service.process import configure_logging, run_until_signal
    from cdstream.service.settings import load_settings

    settings = load_settings({"log_level": "warning"}, {"http": http})
    configure_logging(settings)
    say = partial(print, flush=True)
    say("cdstream demo: made-up traffic. Decision support, not certified for live control.")

    from cdstream.planner.warmup import warm_up
    from cdstream.service.demo import run_demo

    say("Loading the planner.")
    # Here rather than on the daemon's thread, where Ctrl-C could not interrupt it.
    with compile_progress() as progress:
        warm_up(progress)
    run_until_signal(run_demo(settings, say))
