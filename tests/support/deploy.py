"""The files in deploy/, parsed."""

import json
import shlex
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def instructions(keyword):
    """The arguments of each such instruction in the Dockerfile."""
    lines = (DEPLOY / "Dockerfile").read_text().replace("\\\n", "").splitlines()
    return [line.removeprefix(f"{keyword} ") for line in lines if line.startswith(f"{keyword} ")]


SERVICES = load("compose.yaml")["services"]
POD = load("kubernetes/deployment.yaml")["spec"]["template"]["spec"]
ALERTS = load("prometheus/alerts.yml")["groups"][0]["rules"]
PANELS = json.loads((DEPLOY / "grafana/dashboards/cdstream.json").read_text())["panels"]
ENTRYPOINT = json.loads(instructions("ENTRYPOINT")[0])
IMAGE_ENVIRONMENT = dict(word.split("=") for word in shlex.split(instructions("ENV")[0]))
