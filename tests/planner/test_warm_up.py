"""A kernel that the warm-up misses would be compiled in the middle of a cycle."""

import subprocess
import sys
from pathlib import Path

LIST_KERNELS = """
import importlib, pkgutil
from numba.core.dispatcher import Dispatcher
import cdstream.airspace, cdstream.solver
from cdstream.planner.warmup import warm_up

warm_up()
for package in cdstream.airspace, cdstream.solver:
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        for name, kernel in vars(importlib.import_module(module.name)).items():
            if isinstance(kernel, Dispatcher) and kernel.__module__ == module.name:
                # One that only other kernels call is loaded as part of them, and shows only in the cache.
                compiled = kernel.signatures or kernel._cache._cache_file._load_index()
                print(f"{module.name}.{name}", len(compiled))
"""


def test_the_warm_up_leaves_no_kernel_uncompiled():
    root = Path(__file__).parents[2]
    listed = subprocess.run([sys.executable, "-c", LIST_KERNELS], cwd=root, capture_output=True, text=True)
    assert listed.returncode == 0, listed.stderr
    signatures = dict(line.split() for line in listed.stdout.splitlines())
    assert len(signatures) > 50
    assert [name for name, count in signatures.items() if count == "0"] == []
