"""How kernels are compiled: by numba, without the GIL, cached on disk."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, Final, TypeAlias, TypeVar, cast

import numba
from numba.core.types.misc import unliteral

from cdstream.airspace.linking import KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
# One row of a structured array, and many. Kernels read fields as attributes, which numpy's types cannot say.
Row: TypeAlias = Any
Rows: TypeAlias = Any

KERNEL_PACKAGES: Final = "airspace", "solver"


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
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": counts_references}
    # Numba reads this setting while it decorates; other users of numba keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        kernel = numba.njit(cache=folder is not None, pipeline_class=KernelCompiler, **options)(function)
    finally:
        numba.config.CACHE_DIR = theirs
    # Left to itself, numba compiles a kernel again for each constant that another kernel passes to it.
    typed_for = kernel.get_call_template
    kernel.get_call_template = lambda args, keywords: typed_for(tuple(map(unliteral, args)), keywords)
    return cast(Function, kernel)
