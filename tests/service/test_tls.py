"""A private authority as `openssl req -x509` makes it, without the key usage that RFC 5280 asks for."""

import asyncio
import shutil
import ssl
import subprocess
import sys

import pytest
from aiohttp import web

from cdstream.service.kafka.login import LoginError, security_options, why_unreachable
from cdstream.service.kafka.oauth import TokenProvider, TokenRefusedError
from cdstream.service.settings import Settings, split_address

CAUSE = "does not include key usage extension; .* from 3.13 on .* set tls_strict = false"
NEW_KEY = "-newkey rsa:2048 -nodes"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("certificates need openssl (on Debian: apt-get install openssl)")
    folder = tmp_path_factory.mktemp("certificates")
    (folder / "extensions").write_text("subjectAltName=IP:127.0.0.1\nauthorityKeyIdentifier=keyid\n")
    signed = "x509 -req -in server.csr -CAcreateserial -extfile extensions"
    for command in (
        f"req -x509 {NEW_KEY} -subj /CN=plain -keyout plain.key -out plain.pem",
        f"req -x509 {NEW_KEY} -subj /CN=sound -keyout sound.key -out sound.pem"
        " -addext keyUsage=critical,keyCertSign,cRLSign",
        f"req {NEW_KEY} -subj /CN=server -keyout server.key -out server.csr",
        f"{signed} -CA plain.pem -CAkey plain.key -out by-plain.pem",
        f"{signed} -CA sound.pem -CAkey sound.key -out by-sound.pem",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
async def settings_for(folder):
    """Starts a token server whose certificate that authority signed. Its handshake is a broker's too."""

    async def grant(_):
        return web.json_response({"access_token": "granted"})

    async def settings_for(authority, host="127.0.0.1", trusted=None, **changes):
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        tls.load_cert_chain(folder / f"by-{authority}.pem", folder / "server.key")
        await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=tls).start()
        address = f"{host}:{runner.addresses[-1][1]}"
        return Settings(
            kafka=address,
            security_protocol="SASL_SSL",
            tls_ca_file=folder / f"{trusted or authority}.pem",
            sasl_mechanism="OAUTHBEARER",
            sasl_username="me",
            sasl_password="secret",
            sasl_token_url=f"https://{address}/token",
            **changes,
        )

    app = web.Application()
    app.router.add_post("/token", grant)
    await (runner := web.AppRunner(app)).setup()
    yield settings_for
    await runner.cleanup()


async def assert_both_refuse(settings, cause):
    with pytest.raises(TokenRefusedError, match=f"token server at .* is not trusted: .*{cause}"):
        await TokenProvider(settings).token()
    with pytest.raises(LoginError, match=f"Kafka at .* is not trusted: .*{cause}"):
        raise await why_unreachable(settings, security_options(settings), settings.kafka)


async def assert_both_accept(settings):
    assert await TokenProvider(settings).token() == "granted"
    context = security_options(settings)["ssl_context"]
    _, writer = await asyncio.open_connection(*split_address(settings.kafka), ssl=context)
    assert writer.get_extra_info("peercert")["subject"] == ((("commonName", "server"),),)
    writer.close()


async def test_strict_checks_name_the_cause_and_both_remedies_work(settings_for):
    await assert_both_refuse(await settings_for("plain", tls_strict=True), CAUSE)
    await assert_both_accept(await settings_for("plain", tls_strict=False))
    await assert_both_accept(await settings_for("sound", tls_strict=True))


async def test_the_default_is_pythons_own(settings_for):
    settings = await settings_for("plain")
    await (
        assert_both_refuse(settings, CAUSE) if sys.version_info >= (3, 13) else assert_both_accept(settings)
    )


@pytest.mark.parametrize("wrong", [{"host": "localhost"}, {"trusted": "sound"}])
async def test_without_strict_checks_the_host_and_the_authority_still_count(settings_for, wrong):
    settings = await settings_for("plain", tls_strict=False, **wrong)
    await assert_both_refuse(settings, "check tls_ca_file and the host")
