"""TLS and SASL: aiokafka's options for them, and the reason why a broker would not let us in."""

import ssl
from collections.abc import Mapping
from typing import Any

from aiokafka import errors
from aiokafka.conn import create_conn

from cdstream.service.kafka.oauth import TokenError, TokenProvider, TokenRefusedError
from cdstream.service.kafka.tls import broker_context, why_not_trusted
from cdstream.service.settings import Settings, split_address
from cdstream.service.transport import TransportError


class LoginError(TransportError):
    """The broker is there, but we do not accept its certificate, or it does not accept us."""


def security_options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {"security_protocol": settings.security_protocol}
    if settings.uses_tls:
        options["ssl_context"] = broker_context(settings)
    if settings.uses_sasl:
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_plain_username"] = settings.sasl_username
        options["sasl_plain_password"] = settings.read_password()
    if settings.sasl_token_url:
        options["sasl_oauth_token_provider"] = TokenProvider(settings)
    return options


async def why_unreachable(settings: Settings, security: Mapping[str, Any], address: str) -> TransportError:
    """aiokafka only logs why it could not connect, so connect once more and see."""
    where = f"Kafka at {address}"
    try:
        (await create_conn(*split_address(address), **security)).close()
    except TokenError as error:
        return (LoginError if isinstance(error, TokenRefusedError) else TransportError)(error.args[0])
    except errors.SaslAuthenticationFailed:
        return _refused(settings, where)
    except errors.UnsupportedSaslMechanismError:
        return LoginError(f"{where} does not offer {settings.sasl_mechanism}; set sasl_mechanism")
    except ssl.SSLCertVerificationError as error:
        return LoginError(why_not_trusted(where, error))
    except (errors.KafkaError, ssl.SSLError, ConnectionResetError):
        advice = ", and does it want a client certificate" if settings.uses_tls else ""
        return TransportError(f"{where} hung up; does it speak {settings.security_protocol}{advice}?")
    except OSError as error:
        reason = "connection refused" if isinstance(error, ConnectionRefusedError) else error
        return TransportError(f"cannot reach {where}: {reason}")
    return TransportError(f"{where} answers, but does not serve yet")


def _refused(settings: Settings, where: str) -> LoginError:
    if settings.sasl_token_url:
        return LoginError(
            f"{where} refused the token of the client {settings.sasl_username!r}; "
            "check sasl_scope, sasl_audience and sasl_extensions"
        )
    return LoginError(f"{where} refused the user name {settings.sasl_username!r} or its password")
