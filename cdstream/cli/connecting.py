"""What the commands that speak Kafka share: the flags that say where it is and how to log in."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

KafkaFlags: TypeAlias = dict[str, Any]
"""By the name of the setting; None where the flag was not given."""

ServiceConfig: TypeAlias = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A configuration whose [service] table to use.")
]


def _kafka_flags(
    kafka: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="A Kafka broker, or several with commas between.")
    ] = None,
    security_protocol: Annotated[
        str | None, typer.Option(metavar="NAME", help="PLAINTEXT (default), SSL, SASL_SSL or SASL_PLAINTEXT.")
    ] = None,
    tls_ca_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Certificates to trust instead of the system's.")
    ] = None,
    sasl_mechanism: Annotated[
        str | None, typer.Option(metavar="NAME", help="PLAIN (default), SCRAM-SHA-256 or SCRAM-SHA-512.")
    ] = None,
    sasl_username: Annotated[str | None, typer.Option(metavar="NAME", help="The user to log in as.")] = None,
    sasl_password_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Holds the password. Or set CDSTREAM_SASL_PASSWORD.")
    ] = None,
) -> None:
    """Only its signature is used."""


def with_kafka_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command those flags, and passes them to it as its parameter `kafka_flags`."""
    flags = inspect.signature(_kafka_flags).parameters
    own = (
        p for p in inspect.signature(command, eval_str=True).parameters.values() if p.name != "kafka_flags"
    )
    parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in (*own, *flags.values())]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        kafka_flags = {name: arguments.pop(name) for name in flags}
        command(**arguments, kafka_flags=kafka_flags)

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
