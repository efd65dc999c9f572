"""`cdstream tail`."""

from contextlib import aclosing
from typing import Annotated

import typer

from cdstream.cli.connecting import KafkaFlags, ServiceConfig, with_kafka_flags


@with_kafka_flags
def tail(
    kafka_flags: KafkaFlags,
    as_json: Annotated[bool, typer.Option("--json", help="Print the messages as JSON, one a line.")] = False,
    from_start: Annotated[bool, typer.Option("--from-start", help="Begin with the oldest message.")] = False,
    rejections: Annotated[bool, typer.Option("--rejections", help="Show rejections instead.")] = False,
    sector: Annotated[str | None, typer.Option(metavar="ID", help="Only this sector.")] = None,
    config: ServiceConfig = None,
) -> None:
    """Print clearances as they are published, until Ctrl-C."""
    from cdstream.service.kafka.following import as_line, follow_topic
    from cdstream.service.lines import readable
    from cdstream.service.process import configure_logging, run_until_signal
    from cdstream.service.settings import client_settings

    settings = client_settings(config, kafka_flags)
    configure_logging(settings)
    topic = settings.rejections_topic if rejections else settings.clearances_topic

    async def show() -> None:
        async with aclosing(follow_topic(settings, topic, from_start=from_start)) as chunks:
            async for records in chunks:
                for record in records:
                    if sector is None or record.key == sector.encode():
                        print(as_line(record) if as_json else readable(as_line(record)), flush=True)

    run_until_signal(show())
