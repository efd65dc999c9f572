import os
import subprocess
import sys

import pytest

PROGRAM = (
    "from cdstream.airspace.vectors import norm; print(norm((3.0, 4.0, 0.0)), norm.stats.cache_hits.total())"
)


def run(cache_home):
    environment = os.environ | {"XDG_CACHE_HOME": str(cache_home)}
    return subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True).split()


def test_kernels_are_cached_outside_the_package(tmp_path):
    assert [run(tmp_path), run(tmp_path)] == [["5.0", "0"], ["5.0", "1"]]
    assert list(tmp_path.glob("cdstream/kernels-*/*/vectors.norm-*"))


@pytest.fixture
def unwritable(tmp_path):
    """Beneath a file, which stops root as well."""
    (tmp_path / "file").touch()
    return tmp_path / "file" / "cache"


def test_kernels_run_where_nothing_can_be_written(unwritable):
    assert run(unwritable) == ["5.0", "0"]
