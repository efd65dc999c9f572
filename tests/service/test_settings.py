import re
from pathlib import Path

import pytest

from cdstream.errors import ConfigError
from cdstream.service.settings import Settings, load_settings

LOGIN = {"security_protocol": "SASL_SSL", "sasl_username": "me"}
OAUTH = LOGIN | {"sasl_mechanism": "OAUTHBEARER"}
SECRET = {"CDSTREAM_SASL_PASSWORD": "hunter2"}


def test_flags_override_variables_which_override_the_file():
    table = {"group": "file", "clock": "event", "budget_ms": 10}
    variables = {"CDSTREAM_GROUP": "variable", "CDSTREAM_BUDGET_MS": "20", "CDSTREAM_HTTP": ""}
    settings = load_settings(table, {"budget_ms": 30, "clock": None}, environment=variables)
    assert (settings.clock, settings.group, settings.budget_ms) == ("event", "variable", 30)
    assert settings.http == "127.0.0.1:8080"


def test_a_switch_is_set_in_the_file_or_by_a_variable():
    assert load_settings({"tls_strict": False}, {}, environment={}).tls_strict is False
    assert load_settings({}, {}, environment={"CDSTREAM_TLS_STRICT": "true"}).tls_strict is True


def test_the_variables_that_kubernetes_adds_are_ignored():
    names = "PORT", "SERVICE_HOST", "SERVICE_PORT_HTTP", "PORT_8080_TCP", "KAFKA_PORT", "HTTP_PORT"
    assert load_settings({}, {}, environment={f"CDSTREAM_{name}": "x" for name in names}) == Settings()


@pytest.mark.parametrize(
    ("table", "variables", "flags", "message"),
    [
        ({"kafak": "a:1"}, {}, {}, "[service]: unknown key 'kafak'; the nearest known key is 'kafka'"),
        ({}, {"CDSTREAM_SASL_USER_NAME": "me"}, {}, "the nearest known one is CDSTREAM_SASL_USERNAME"),
        ({"partitions": 0}, {}, {}, "[service] partitions: "),
        ({"budget_ms": True}, {}, {}, "[service] budget_ms: "),
        ({}, {"CDSTREAM_BUDGET_MS": "nan"}, {}, "CDSTREAM_BUDGET_MS: "),
        ({}, {}, {"kafka": "localhost"}, "--kafka: 'localhost' is not HOST:PORT"),
        ({}, {}, {"http": ":8080"}, "--http: ':8080' is not HOST:PORT"),
        ({"state_topic": "clearances"}, {}, {}, "four different names"),
        ({"sasl_password": "hunter2"}, {}, {}, "use CDSTREAM_SASL_PASSWORD or sasl_password_file"),
        ({"sasl_username": "me"}, {"CDSTREAM_SASL_PASSWORD": "hunter2"}, {}, "must be SASL_SSL"),
        (LOGIN, {}, {}, "SASL needs sasl_username, and CDSTREAM_SASL_PASSWORD"),
        (OAUTH, SECRET, {}, "OAUTHBEARER needs sasl_token_url"),
        (OAUTH | {"sasl_token_url": "http://login.example/token"}, SECRET, {}, "in the clear; use https"),
        (OAUTH | {"sasl_token_url": "https://me:hunter2@login.example"}, SECRET, {}, "not in the URL"),
        (OAUTH | {"sasl_token_url": "login.example"}, SECRET, {}, "sasl_token_url: it must be a URL"),
        (OAUTH | {"sasl_extensions": "cluster"}, SECRET, {}, "sasl_extensions: it must be NAME=VALUE"),
        (LOGIN | {"sasl_scope": "kafka"}, SECRET, {}, "need SASL with OAUTHBEARER"),
        (LOGIN | {"sasl_audience": "kafka"}, SECRET, {}, "need SASL with OAUTHBEARER"),
        ({"tls_strict": "perhaps"}, {}, {}, "[service] tls_strict: "),
        ({"replication_factor": 0}, {}, {}, "[service] replication_factor: "),
        (LOGIN | {"tls_ca_file": "absent.pem"}, {}, {}, "[service] tls_ca_file: "),
    ],
)
def test_a_mistake_is_named_with_its_origin(table, variables, flags, message):
    with pytest.raises(ConfigError, match=re.escape(message)) as caught:
        load_settings(table, flags, environment=variables)
    assert "hunter2" not in str(caught.value)


def test_a_password_file_is_found_beside_the_configuration_and_yields_to_a_variable(tmp_path):
    (tmp_path / "secret").write_bytes(b"\xef\xbb\xbffrom file \r\n")
    table = LOGIN | {"sasl_password_file": "secret"}
    assert load_settings(table, {}, tmp_path, {}).read_password() == "from file "
    settings = load_settings(table, {}, tmp_path, {"CDSTREAM_SASL_PASSWORD": "hunter2"})
    assert settings.read_password() == "hunter2"
    assert "hunter2" not in repr(settings)


def test_the_manual_lists_every_setting_with_its_default():
    manual = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    section = manual.split("## Settings")[1].split("\n## ")[0]
    listed = dict(re.findall(r"^\| `(\w+)` \| `?(.*?)`? ?\|", section, re.MULTILINE))
    shown = {
        name: f"{value:g}" if isinstance(value, float) else str(value or "") for name, value in Settings()
    }
    assert listed == shown
