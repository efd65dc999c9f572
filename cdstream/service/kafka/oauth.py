"""Tokens for SASL OAUTHBEARER, by the client credentials grant of RFC 6749, section 4.4."""

import asyncio
import base64
import time
from typing import Annotated, Final
from urllib.parse import quote_plus

import aiohttp
from aiokafka import errors
from aiokafka.abc import AbstractTokenProvider
from pydantic import BaseModel, Field, ValidationError

from cdstream.service.kafka.tls import token_server_context, why_not_trusted
from cdstream.service.settings import Settings

RENEW_AFTER_SHARE: Final = 0.8
"""Of a token's life, as in Kafka's own client."""
UNSTATED_LIFE_S: Final = 60.0
"""A guess, on the short side, for a server that does not say."""


class TokenError(errors.KafkaConnectionError):  # type: ignore[misc]
    """No token was to be had. aiokafka takes it for a failed connection, and tries again."""


class TokenRefusedError(TokenError):
    """Trying again will not help until the settings, or the server's, have changed."""


class _Grant(BaseModel):
    access_token: Annotated[str, Field(pattern=r"^[!-~]+$")]
    expires_in: float = UNSTATED_LIFE_S


class _Refusal(BaseModel):
    error: Annotated[str, Field(pattern=r"^\w{1,64}$")]


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """One token serves all connections until it is nearly out of date."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._where = f"the token server at {settings.sasl_token_url}"
        self._tls = token_server_context(settings)
        self._lock = asyncio.Lock()
        self._token, self._renew_at, self._expires_at = "", 0.0, 0.0

    def extensions(self) -> dict[str, str]:
        pairs = (self._settings.sasl_extensions or "").split(",")
        return dict(pair.split("=", 1) for pair in pairs if pair)

    async def token(self) -> str:
        async with self._lock:
            if (now := time.monotonic()) >= self._renew_at:
                try:
                    grant = await self._ask()
                except TokenError:
                    if time.monotonic() >= self._expires_at:
                        raise
                    self._renew_at = (time.monotonic() + self._expires_at) / 2
                else:
                    self._token, self._expires_at = grant.access_token, now + grant.expires_in
                    self._renew_at = now + RENEW_AFTER_SHARE * grant.expires_in
            return self._token

    async def _ask(self) -> _Grant:
        status, body = await self._post()
        if status == 200:
            try:
                return _Grant.model_validate_json(body)
            except ValidationError:
                raise TokenRefusedError(f"{self._where} sent no access_token; check sasl_token_url") from None
        if status >= 500 or status in (408, 429):
            raise TokenError(f"{self._where} failed with status {status}")
        try:
            reason = _Refusal.model_validate_json(body).error
        except ValidationError:
            reason = f"status {status}"
        raise TokenRefusedError(
            f"{self._where} refused the client {self._settings.sasl_username!r}: {reason}"
        )

    async def _post(self) -> tuple[int, bytes]:
        settings = self._settings
        form = {"grant_type": "client_credentials"}
        if settings.sasl_scope:
            form["scope"] = settings.sasl_scope
        if settings.sasl_audience:
            form["audience"] = settings.sasl_audience
        login = f"{quote_plus(settings.sasl_username or '')}:{quote_plus(settings.read_password())}"
        headers = {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"}
        # Connecting asks twice, to tell why it failed, and both must fit into its deadline.
        timeout_s = settings.broker_timeout_s / 3
        try:
            async with (
                asyncio.timeout(timeout_s),
                aiohttp.ClientSession(headers=headers) as session,
                session.post(
                    str(settings.sasl_token_url), data=form, ssl=self._tls, allow_redirects=False
                ) as response,
            ):
                return response.status, await response.read()
        except aiohttp.ClientConnectorCertificateError as error:
            raise TokenRefusedError(why_not_trusted(self._where, error.certificate_error)) from None
        except TimeoutError:
            raise TokenError(f"{self._where} gave no answer in {timeout_s:.1f} s") from None
        except aiohttp.ClientError as error:
            raise TokenError(f"cannot reach {self._where}: {error}") from None
