import re
import subprocess
import sys

import kubernetes_validate
import pytest

from cdstream.live.status import SourceMetrics
from cdstream.service.metrics import Metrics
from tests.support.deploy import ALERTS, DEPLOY, IMAGE_ENVIRONMENT, POD, ROOT, SERVICES, instructions, load
from tools.generators import dashboard

MONITORING = ROOT / "docs/monitoring.md"


def test_the_committed_dashboard_is_the_generated_one():
    assert dashboard.PATH.read_text() == dashboard.dashboard_json(), (
        "run: python -m tools.generators.dashboard"
    )


def test_promtool_passes_the_configuration_and_the_rule_tests(promtool):
    promtool("check", "config", DEPLOY / "prometheus/prometheus.yml")
    promtool("test", "rules", DEPLOY / "prometheus/alerts_test.yml")


@pytest.mark.parametrize("alert", ALERTS, ids=lambda alert: alert["alert"])
def test_an_alert_has_a_runbook_entry_and_is_shown_to_fire_and_clear(alert):
    name = alert["alert"]
    assert alert["annotations"]["runbook"] == f"docs/monitoring.md#{name.lower()}"
    assert f"\n### {name}\n" in MONITORING.read_text()
    checks = [
        check for test in load("prometheus/alerts_test.yml")["tests"] for check in test["alert_rule_test"]
    ]
    assert ["exp_alerts" in check for check in checks if check["alertname"] == name] == [False, True, False]


def test_the_reference_lists_every_metric_with_its_type():
    declared = {
        (family.name + ("_total" if family.type == "counter" else ""), family.type)
        for family in (*Metrics().registry.collect(), *SourceMetrics().registry.collect())
        if family.name.startswith("cdstream_")
    }
    assert set(re.findall(r"^\| `(cdstream_\w+)` \| (\w+)", MONITORING.read_text(), re.MULTILINE)) == declared


def test_the_compose_file_fits_its_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, DEPLOY / "compose.yaml"], check=True)


@pytest.mark.parametrize("service", SERVICES.values(), ids=SERVICES)
def test_a_compose_service_stays_on_loopback_and_mounts_what_exists(service):
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    for source in (volume.split(":")[0] for volume in service.get("volumes", [])):
        assert (
            (DEPLOY / source).exists()
            if source.startswith("./")
            else source in load("compose.yaml")["volumes"]
        )


def test_grafana_finds_prometheus_and_the_dashboard():
    [source] = load("grafana/provisioning/datasources/prometheus.yml")["datasources"]
    assert (
        f"--web.listen-address={source['url'].removeprefix('http://prometheus')}"
        in SERVICES["prometheus"]["command"]
    )
    assert (
        source["jsonData"]["timeInterval"] == load("prometheus/prometheus.yml")["global"]["scrape_interval"]
    )
    folder = load("grafana/provisioning/dashboards/cdstream.yml")["providers"][0]["options"]["path"]
    assert f"./{dashboard.PATH.parent.relative_to(DEPLOY)}:{folder}:ro" in SERVICES["grafana"]["volumes"]


@pytest.mark.parametrize("path", sorted((DEPLOY / "kubernetes").iterdir()), ids=lambda path: path.name)
def test_a_kubernetes_manifest_fits_its_schema(path):
    manifest = load(path)
    assert kubernetes_validate.validate(manifest, "1.30", strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(manifest | {"metadata": {"nmae": "x"}}, "1.30", strict=True)


def test_a_rollout_stops_the_old_daemons_first():
    assert load("kubernetes/deployment.yaml")["spec"]["strategy"] == {"type": "Recreate"}


def test_a_node_can_be_drained_while_no_daemon_is_ready():
    budget = load("kubernetes/disruption-budget.yaml")["spec"]
    assert (budget["maxUnavailable"], budget["unhealthyPodEvictionPolicy"]) == (1, "AlwaysAllow")


def test_the_image_has_its_sources_and_suits_the_pod():
    let_in = re.findall(r"^!(.+)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    sources = [word for copy in instructions("COPY") if "--from" not in copy for word in copy.split()[:-1]]
    assert sorted(sources) == sorted(let_in)
    assert all((ROOT / source).exists() for source in sources)
    # runAsNonRoot refuses a user that is given by name.
    assert int(instructions("USER")[-1]) > 0
    assert (
        IMAGE_ENVIRONMENT["CDSTREAM_HTTP"] == f"0.0.0.0:{POD['containers'][0]['ports'][0]['containerPort']}"
    )
