"""OAUTHBEARER on Apache Kafka, with a token server on loopback."""

import base64
import json
import ssl
import time
from urllib.parse import unquote_plus

import pytest
from aiohttp import web

from cdstream.errors import ConfigError
from cdstream.service.kafka.oauth import TokenError, TokenProvider
from cdstream.service.transport import TransportError
from tests.support.brokers import SCOPE
from tests.support.messages import release
from tests.support.service import OnKafka

SECRET = "s3cret: with+signs/&ü"


def unsigned_token(claims):
    parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
    return ".".join(base64.urlsafe_b64encode(part).decode().rstrip("=") for part in parts) + "."


class TokenServer:
    def __init__(self):
        self.granted, self.life_s, self.instead = 0, 600, None
        self.audience = None

    async def grant(self, request):
        if self.instead:
            return web.Response(**self.instead)
        form = await request.post()
        login = base64.b64decode(request.headers["Authorization"].removeprefix("Basic ")).decode()
        if [*map(unquote_plus, login.split(":")), form["grant_type"]] != [
            "admin",
            SECRET,
            "client_credentials",
        ]:
            return web.json_response({"error": "invalid_client"}, status=401)
        if form.get("audience") != self.audience:
            return web.json_response({"error": "access_denied"}, status=403)
        self.granted += 1
        claims = {
            "sub": "admin",
            "scope": form.get("scope", "none"),
            "exp": time.time() + 600,
            "jti": self.granted,
        }
        grant = {"access_token": unsigned_token(claims), "token_type": "Bearer", "expires_in": self.life_s}
        return web.json_response(grant)


@pytest.fixture
async def tokens(broker):
    server, app = TokenServer(), web.Application()
    app.router.add_post("/token", server.grant)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(broker.certificate, broker.key)
    runner = web.AppRunner(app)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=tls).start()
    login = {
        "security_protocol": "SASL_SSL",
        "tls_ca_file": broker.certificate,
        "sasl_mechanism": "OAUTHBEARER",
        "sasl_username": "admin",
        "sasl_password": SECRET,
        "sasl_token_url": f"https://127.0.0.1:{runner.addresses[0][1]}/token",
        "sasl_scope": SCOPE,
        "sasl_extensions": "logicalCluster=lkc-1, identityPoolId=pool-2",
    }
    server.kafka = lambda **changes: OnKafka(broker.sasl_address, **login | changes)
    yield server
    await runner.cleanup()


async def test_a_release_is_answered_and_a_daemon_needs_one_token(tokens):
    kafka = tokens.kafka()
    async with kafka.daemon():
        assert tokens.granted == 1
        await kafka.publish(release("secure"))
        assert (await kafka.clearances(1))[0].status == "cleared"


@pytest.mark.parametrize(
    ("changes", "instead", "cause"),
    [
        ({"sasl_password": "hunter2"}, None, "token server at .* refused the client 'admin': invalid_client"),
        ({"sasl_scope": "other"}, None, "refused the token of the client 'admin'; check sasl_scope"),
        ({}, {"text": "<html>Please log in"}, "sent no access_token"),
        ({}, {"status": 307, "headers": {"Location": "/token"}}, "refused the client 'admin': status 307"),
    ],
)
async def test_a_refusal_names_its_cause(tokens, changes, instead, cause):
    tokens.instead = instead
    with pytest.raises(ConfigError, match=cause) as caught:
        await tokens.kafka(**changes).transport().prepare()
    assert "hunter2" not in str(caught.value)


async def test_the_audience_is_sent_to_a_server_that_wants_one(tokens):
    tokens.audience = "https://kafka.example.org/?a=b&c"
    with pytest.raises(ConfigError, match="refused the client 'admin': access_denied"):
        await tokens.kafka().transport().prepare()
    await tokens.kafka(sasl_audience=tokens.audience).transport().prepare()
    assert tokens.granted == 1


async def test_a_token_server_that_is_down_is_waited_for(tokens):
    tokens.instead = {"status": 503}
    transport = tokens.kafka().transport()
    with pytest.raises(TransportError, match=r"token server at .* failed with status 503"):
        await transport.prepare()
    tokens.instead = None
    await transport.prepare()


async def test_a_token_is_renewed_early_and_serves_to_its_end_if_that_fails(tokens, monkeypatch):
    class Clock:
        now = 0

        def monotonic(self):
            return self.now

    monkeypatch.setattr("cdstream.service.kafka.oauth.time", clock := Clock())
    provider = TokenProvider(tokens.kafka().settings)
    assert provider.extensions() == {"logicalCluster": "lkc-1", "identityPoolId": "pool-2"}
    first = await provider.token()
    clock.now = 400
    assert await provider.token() == first
    clock.now = 500
    assert (second := await provider.token()) != first
    clock.now, tokens.instead = 1050, {"status": 503}
    assert await provider.token() == second
    clock.now = 1101
    with pytest.raises(TokenError):
        await provider.token()


async def test_the_secret_goes_to_no_server_that_is_not_trusted(tokens):
    with pytest.raises(TokenError, match="is not trusted"):
        await TokenProvider(tokens.kafka(tls_ca_file=None).settings).token()
    assert tokens.granted == 0
