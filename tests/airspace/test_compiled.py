import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

PROGRAM = (
    "from cdstream.airspace.vectors import norm; print(norm((3.0, 4.0, 0.0)), norm.stats.cache_hits.total())"
)


def run(cache_home, program=PROGRAM, *arguments):
    environment = os.environ | {"XDG_CACHE_HOME": str(cache_home)}
    return subprocess.check_output(
        [sys.executable, "-c", program, *arguments], env=environment, text=True
    ).split()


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


BAND_PROGRAM = """
import sys, numba, numpy as np
from cdstream.airspace.trajectories import ALTITUDE, altitudes_during, fill_band
# Numba numbers the types of a process as they come, and would put that number in a kernel's symbol.
others = [numba.from_dtype(np.dtype([(name, float)])) for name in sys.argv[1:]]
profile, band = np.array([(0, 100, 100), (10, 200, 200)], ALTITUDE), np.zeros(4, ALTITUDE)
fill_band(band, profile, 2.0)
print(band[0]["high_ft"], fill_band.stats.cache_hits.total(), len(altitudes_during.signatures))
"""


def test_a_cached_kernel_finds_a_large_callee_whichever_process_compiled_that(tmp_path):
    assert run(tmp_path, BAND_PROGRAM) == ["120.0", "0", "1"]
    assert run(tmp_path, BAND_PROGRAM) == ["120.0", "1", "1"]
    for path in tmp_path.glob("cdstream/kernels-*/*/trajectories.altitudes_during-*"):
        path.unlink()
    assert run(tmp_path, BAND_PROGRAM, "another", "type") == ["120.0", "1", "1"]


def test_two_first_starts_at_once_compile_each_kernel_once(tmp_path):
    with ThreadPoolExecutor() as pool:
        results = sorted(pool.map(lambda _: run(tmp_path, BAND_PROGRAM), range(2)))
    assert results == [["120.0", "0", "1"], ["120.0", "1", "1"]]


def test_an_unknown_numba_compiles_the_kernels_in_its_own_way(tmp_path):
    later = "import numba; numba.version_info = numba.version_info._replace(short=(0, 99))\n"
    program = f"{later}{BAND_PROGRAM}print('cdstream.airspace.linking' in sys.modules)"
    assert run(tmp_path, program) == ["120.0", "0", "1", "False"]
