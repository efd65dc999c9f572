"""Paying for compilation and imports before the first real cycle. As a program, it is the second compiler."""

import gc
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Final, TypeAlias

import numba
from numba.core import event

from cdstream.airspace import compiled
from cdstream.planner.rehearsal import rehearse
from cdstream.solver.board.tables import Tables
from cdstream.solver.candidates.release_arcs import cheapest_arc
from cdstream.solver.candidates.variants import cheapest_variant, trim_variant
from cdstream.solver.clusters.clustering import k_means

# Is told how many kernels are compiled, and of how many.
Progress: TypeAlias = Callable[[int, int], None]

# The second compiler begins with these: they are large, and the first comes to them late. Each has the types
# of its arguments after the board and the slot.
LATE_KERNELS: Final[dict[Any, tuple[Any, ...]]] = {
    cheapest_arc: (numba.int64, numba.float64, numba.float64),
    cheapest_variant: (numba.float64, numba.float64),
    trim_variant: (),
}


def warm_up(progress: Progress | None = None) -> None:
    """Loads every kernel, and compiles those that are not cached."""
    with compiling(progress):
        _rehearse_once()


_rehearse_once: Final = cache(rehearse)


def load_clustering() -> None:
    """Importing scikit-learn takes seconds, so it waits until a search needs it, unless that is timed."""
    k_means()


def calm_the_collector() -> None:
    """For a process of our own, once it is loaded. A full collection would hold a cycle up for 0.3 s."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(10_000, 2, 1000)


@contextmanager
def compiling(progress: Progress | None = None) -> Iterator[None]:
    """If a kernel must be compiled in this block, a second process works ahead until the block ends."""
    listener = _Listener(progress)
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        if listener.second:
            listener.second.kill()
            listener.second.wait()


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._count = progress, 0
        self.second: subprocess.Popen[bytes] | None = None

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] not in compiled.KERNELS:
            return
        folder, self._count = compiled.cache_folder(), self._count + 1
        if folder and not self.second:
            # If it fails, this process compiles the same kernel and shows the error.
            nowhere = subprocess.DEVNULL
            self.second = subprocess.Popen(
                [sys.executable, "-m", __name__], stdin=nowhere, stdout=nowhere, stderr=nowhere
            )
        if self._progress:
            self._progress(len(list(folder.rglob("*.nbi"))) if folder else self._count, len(compiled.KERNELS))

    def on_end(self, ended: Any) -> None:
        pass


if __name__ == "__main__":
    for kernel, types in LATE_KERNELS.items():
        kernel.compile((numba.typeof(Tables()), numba.int64, *types))
    rehearse(backwards=True)
