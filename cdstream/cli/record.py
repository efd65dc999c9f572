"""`cdstream record`."""

from pathlib import Path
from typing import Annotated

import typer

from cdstream.cli.connecting import KafkaFlags, ServiceConfig, with_kafka_flags
from cdstream.cli.outputs import check_outputs, config_files


@with_kafka_flags
def record(
    output: Annotated[Path, typer.Option(metavar="FILE", help="Where to write, a message a line.")],
    kafka_flags: KafkaFlags,
    topic: Annotated[
        str, typer.Option(metavar="NAME", help="releases, clearances, rejections, or a topic's own name.")
    ] = "clearances",
    follow: Annotated[
        bool, typer.Option("--follow", help="Go on past the present end, until Ctrl-C.")
    ] = False,
    config: ServiceConfig = None,
) -> None:
    """Save a topic to a file.

    `replay` reads recorded releases, and `verify` reads recorded clearances.
    """
    from cdstream.service.kafka.following import record_topic
    from cdstream.service.process import configure_logging, run_until_signal
    from cdstream.service.settings import client_settings

    check_outputs(
        [output], [*config_files(config), *(flag for flag in kafka_flags.values() if isinstance(flag, Path))]
    )
    settings = client_settings(config, kafka_flags)
    configure_logging(settings)
    run_until_signal(record_topic(settings, topic, output, follow))
