"""How kernels are compiled: by numba, without the GIL, cached on disk."""

import hashlib
import os
import time
from collections.abc import Callable, Container
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, Final, TypeAlias, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])
# One row of a structured array, and many. Kernels read fields as attributes, which numpy's types cannot say.
Row: TypeAlias = Any
Rows: TypeAlias = Any

KERNEL_PACKAGES: Final = "airspace", "solver"
# `linking` uses numba's private parts. On a later version, kernels are plain numba: slower, and the same.
IS_KNOWN_NUMBA: Final = numba.version_info.short <= (0, 68)
LOCK_POLL_S: Final = 0.01
# All that have been defined.
KERNELS: Final[set[Any]] = set()
_COMPILER_TIME: Final = event.TimingListener()
event.register("numba:compiler_lock", _COMPILER_TIME)


def running_s() -> float:
    """A clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - (float(_COMPILER_TIME.duration) if _COMPILER_TIME.done else 0.0)


@cache
def cache_folder() -> Path | None:
    """A folder named after all kernel sources, or None if it cannot be written.

    Numba only notices a change in a kernel's own file, so after an upgrade a caller could
    otherwise keep an old copy of the separation test inside it.
    """
    package = Path(__file__).parents[1]
    sources = sorted(path for name in KERNEL_PACKAGES for path in (package / name).rglob("*.py"))
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources)))
    try:
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = root / "cdstream" / f"kernels-{digest.hexdigest()[:16]}"
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


def compiled(function: Function) -> Function:
    """For most kernels. It drops reference counting, which would cost a small one most of its time.

    So it can neither make an array nor return one, and may return a tuple that holds arrays only if those
    are the board's, which are not counted.
    """
    return _compile(function, counts_references=False)


def allocating(function: Function) -> Function:
    """For a kernel that makes an array or a list, or returns one."""
    return _compile(function, counts_references=True)


def _compile(function: Function, counts_references: bool) -> Function:
    folder = cache_folder()
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "cache": folder is not None}
    if IS_KNOWN_NUMBA:
        from cdstream.airspace import linking

        options |= {
            "pipeline_class": linking.KernelCompiler,
            "no_cfunc_wrapper": True,
            "_nrt": counts_references,
        }
    # Numba reads this setting while it decorates; other users of numba keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        kernel = numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = theirs
    if IS_KNOWN_NUMBA:
        linking.ignore_constants(kernel)
    if folder:
        lock_path = folder / f"{function.__module__}.{function.__qualname__}.lock"
        kernel.compile = partial(_compile_alone, kernel.compile, kernel.overloads, lock_path)
    KERNELS.add(kernel)
    return cast(Function, kernel)


def _compile_alone(
    compile_or_load: Callable[[Any], Any], loaded: Container[Any], lock_path: Path, types: Any
) -> Any:
    """Another process waits, and then loads the result. Numba's cache could mix up what two write at once."""
    if types in loaded:
        return compile_or_load(types)
    # Numba's lock first, as in a kernel that another thread is compiling.
    with global_compiler_lock, FileLock(lock_path, poll_interval=LOCK_POLL_S):
        return compile_or_load(types)
