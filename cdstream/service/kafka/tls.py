"""Whom to trust over TLS, for brokers and token servers alike, and why one was not trusted."""

import ssl
from typing import Final

from cdstream.errors import ConfigError
from cdstream.service.settings import Settings

# Those of OpenSSL's X509_V_ERR codes that only its strict checks give (x509_vfy.h).
_STRICT_ONLY_CODES: Final = frozenset((78, *range(80, 95)))


def broker_context(settings: Settings) -> ssl.SSLContext:
    """Trusts `tls_ca_file` alone if there is one, and shows our own certificate."""
    try:
        context = ssl.create_default_context(cafile=settings.tls_ca_file)
        if settings.tls_cert_file:
            context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file, password="")
    except ssl.SSLError as error:
        raise ConfigError(f"the TLS files must be PEM, and the key not encrypted: {error}") from None
    return _as_strict_as_asked(context, settings)


def token_server_context(settings: Settings) -> ssl.SSLContext:
    """Trusts the system's authorities too: a private Kafka may have a public identity provider."""
    context = ssl.create_default_context()
    if settings.tls_ca_file:
        context.load_verify_locations(settings.tls_ca_file)
    return _as_strict_as_asked(context, settings)


def why_not_trusted(where: str, error: Exception) -> str:
    reason = str(getattr(error, "verify_message", error)).rstrip(".")
    if getattr(error, "verify_code", None) in _STRICT_ONLY_CODES:
        return (
            f"{where} is not trusted: {reason}; the strict checks that Python makes from 3.13 on refuse "
            "that, so reissue the certificate, or set tls_strict = false"
        )
    return f"{where} is not trusted: {reason}; check tls_ca_file and the host"


def _as_strict_as_asked(context: ssl.SSLContext, settings: Settings) -> ssl.SSLContext:
    if settings.tls_strict:
        context.verify_flags |= ssl.VERIFY_X509_STRICT
    elif settings.tls_strict is not None:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
