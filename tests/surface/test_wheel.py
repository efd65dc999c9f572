"""A built wheel holds the whole package, and works away from the checkout."""

import os
import subprocess
import sys
import zipfile

import pytest

from tests.support.messages import answer, release
from tests.support.pages import ROOT

# Planning would compile the kernels anew for this location, which takes longer than all the other tests here.
TRIAL = """
import sys
from pathlib import Path

import cdstream
from cdstream.display.report import write_report
from cdstream.wire.clearance_files import read_clearances
from cdstream.wire.config import load_config

assert Path(cdstream.__file__).is_relative_to(sys.argv[1]), cdstream.__file__
sectors = load_config("sectors.toml").sectors
write_report(Path("report.html"), sectors, read_clearances(Path("out.jsonl")), [1.0], [], "trial")
"""


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as archive:
        yield archive


def test_it_holds_every_file_of_the_package_and_nothing_else(wheel):
    files = [
        path for path in (ROOT / "cdstream").rglob("*") if path.is_file() and "__pycache__" not in path.parts
    ]
    assert {path.suffix for path in files} >= {".html", ".js", ".css", ".typed"}
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == {
        path.relative_to(ROOT).as_posix() for path in files
    }
    (entry_points,) = (name for name in wheel.namelist() if name.endswith("entry_points.txt"))
    assert "cdstream = cdstream.cli:main" in wheel.read(entry_points).decode()


def test_it_runs_outside_the_checkout(wheel, tmp_path):
    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        subprocess.run([sys.executable, *arguments], cwd=tmp_path, env=environment, check=True)

    wheel.extractall(tmp_path / "site")
    (tmp_path / "out.jsonl").write_text(
        answer(release("TRIAL1", (0, 30), (54, 30), sector="paper")).to_json()
    )
    python("-m", "cdstream", "generate", ".")
    python("-m", "cdstream", "verify", "out.jsonl", "--config", "sectors.toml")
    python("-c", TRIAL, tmp_path / "site")
    assert "TRIAL1" in (tmp_path / "report.html").read_text("utf-8")
