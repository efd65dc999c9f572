"""Settings of the service: the `[service]` table, under `CDSTREAM_*` variables, under flags."""

import ipaddress
import os
import re
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Final, Literal, Self, TypeAlias
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    FilePath,
    SecretStr,
    ValidationError,
    model_validator,
)

from cdstream.errors import ConfigError
from cdstream.wire.config import load_config, unknown_key

PREFIX: Final = "CDSTREAM_"
_OAUTH_KEYS: Final = "sasl_token_url", "sasl_scope", "sasl_audience", "sasl_extensions"


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.strip().rpartition(":")
    if not host or "/" in host or not port.isdecimal() or int(port) > 65535:
        raise ValueError(f"{address!r} is not HOST:PORT")
    return host.strip("[]"), int(port)


def _address(address: str) -> str:
    split_address(address)
    return address.strip()


def _addresses(addresses: str) -> str:
    return ",".join(map(_address, addresses.split(",")))


def _token_url(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("it must be a URL that starts with https://")
    if parts.username is not None:
        raise ValueError("the client's id and secret go in sasl_username and the password, not in the URL")
    if parts.scheme == "http" and not _is_loopback(parts.hostname):
        raise ValueError("http would send the client's secret in the clear; use https")
    return url


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _extensions(text: str) -> str:
    """As RFC 7628 allows them."""
    pairs = [pair.strip() for pair in text.split(",")]
    if not all(re.fullmatch(r"(?!auth=)[A-Za-z]+=[ -~]+", pair) for pair in pairs):
        raise ValueError("it must be NAME=VALUE, or several with commas between")
    return ",".join(pairs)


Name: TypeAlias = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,200}$")]


class Settings(BaseModel):
    """How to reach Kafka and run the daemon. docs/operations.md explains each; `load_settings` reads them."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kafka: Annotated[str, AfterValidator(_addresses)] = "127.0.0.1:9092"
    http: Annotated[str, AfterValidator(_address)] = "127.0.0.1:8080"
    clock: Literal["wall", "event"] = "wall"
    budget_ms: Annotated[float, Field(gt=0, le=5000)] = 50.0

    group: Name = "cdstream"
    releases_topic: Name = "flight-releases"
    clearances_topic: Name = "clearances"
    rejections_topic: Name = "rejections"
    state_topic: Name = "cdstream-state"
    partitions: Annotated[int, Field(ge=1, le=10_000)] = 8
    replication_factor: Annotated[int, Field(ge=1, le=32_767)] | None = None

    session_timeout_s: Annotated[float, Field(ge=1, le=300)] = 6.0
    broker_timeout_s: Annotated[float, Field(ge=1, le=300)] = 10.0
    stall_timeout_s: Annotated[float, Field(ge=1)] = 120.0

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    tls_ca_file: FilePath | None = None
    tls_cert_file: FilePath | None = None
    tls_key_file: FilePath | None = None
    tls_strict: bool | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] = "PLAIN"
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    sasl_password_file: FilePath | None = None
    sasl_token_url: Annotated[str, AfterValidator(_token_url)] | None = None
    sasl_scope: str | None = None
    sasl_audience: str | None = None
    sasl_extensions: Annotated[str, AfterValidator(_extensions)] | None = None

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    @property
    def topics(self) -> tuple[str, ...]:
        return self.releases_topic, self.clearances_topic, self.rejections_topic, self.state_topic

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    def read_password(self) -> str:
        if self.sasl_password_file is None:
            return self.sasl_password.get_secret_value() if self.sasl_password else ""
        try:
            return self.sasl_password_file.read_text("utf-8-sig").rstrip("\r\n")
        except UnicodeError:
            raise ConfigError(f"{self.sasl_password_file}: a password file must be UTF-8") from None

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if len(set(self.topics)) < len(self.topics):
            raise ValueError("the four topics need four different names")
        if not self.uses_tls and (self.tls_ca_file or self.tls_cert_file):
            raise ValueError("a TLS file is given, so security_protocol must be SSL or SASL_SSL")
        if self.tls_key_file and not self.tls_cert_file:
            raise ValueError("tls_key_file needs tls_cert_file")
        if not self.uses_sasl and self.sasl_username:
            raise ValueError(
                "sasl_username is given, so security_protocol must be SASL_SSL or SASL_PLAINTEXT"
            )
        if self.uses_sasl and not (self.sasl_username and (self.sasl_password or self.sasl_password_file)):
            raise ValueError(f"SASL needs sasl_username, and {PREFIX}SASL_PASSWORD or sasl_password_file")
        uses_tokens = self.uses_sasl and self.sasl_mechanism == "OAUTHBEARER"
        if uses_tokens and not self.sasl_token_url:
            raise ValueError("OAUTHBEARER needs sasl_token_url")
        if not uses_tokens and any(getattr(self, key) for key in _OAUTH_KEYS):
            raise ValueError(f"{', '.join(_OAUTH_KEYS)} need SASL with OAUTHBEARER")
        return self


def load_settings(
    table: Mapping[str, Any],
    flags: Mapping[str, Any],
    folder: Path = Path(),
    environment: Mapping[str, str] = os.environ,
) -> Settings:
    """Flags that are None were not given. Files named in the table are relative to `folder`."""
    given = _from_table(table, folder)
    from_flags = {
        key: (f"--{key.replace('_', '-')}", value) for key, value in flags.items() if value is not None
    }
    for layer in _from_environment(environment), from_flags:
        if "sasl_password" in layer:
            given.pop("sasl_password_file", None)
        given |= layer
    try:
        return Settings.model_validate({key: value for key, (_, value) in given.items()})
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        origin = f"{given[str(first['loc'][0])][0]}: " if first["loc"] else ""
        raise ConfigError(origin + first["msg"].removeprefix("Value error, ")) from None


def client_settings(config: Path | None, flags: Mapping[str, Any]) -> Settings:
    """For commands that need no sectors, and so may go without a configuration file."""
    if config is None:
        return load_settings({}, flags)
    return load_settings(load_config(config).service, flags, config.parent)


def _from_table(table: Mapping[str, Any], folder: Path) -> dict[str, tuple[str, Any]]:
    given = {}
    for key, value in table.items():
        if key not in Settings.model_fields:
            raise ConfigError(f"[service]: {unknown_key(key, Settings.model_fields)}")
        if key == "sasl_password":
            raise ConfigError(f"[service]: no password here; use {PREFIX}SASL_PASSWORD or sasl_password_file")
        # Pydantic would read it as the number 1.
        if isinstance(value, bool) and Settings.model_fields[key].annotation != bool | None:
            raise ConfigError(f"[service] {key}: it cannot be true or false")
        is_file = key.endswith("_file") and isinstance(value, str)
        given[key] = f"[service] {key}", folder / value if is_file else value
    return given


def _from_environment(environment: Mapping[str, str]) -> dict[str, tuple[str, Any]]:
    given = {}
    for name, value in environment.items():
        if not name.startswith(PREFIX) or not value:
            continue
        key = name.removeprefix(PREFIX).lower()
        if key in Settings.model_fields:
            given[key] = name, value
        # Only a near miss is an error: Kubernetes sets CDSTREAM_PORT and the like for a service of that name.
        elif nearest := get_close_matches(key, Settings.model_fields, n=1, cutoff=0.85):
            raise ConfigError(
                f"unknown variable {name}; the nearest known one is {PREFIX}{nearest[0].upper()}"
            )
    return given
