"""How kernels are compiled: by numba, without the GIL, cached on disk."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, TypeAlias, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
# One row of a structured array. Kernels read its fields as attributes, which numpy's types cannot say.
Record: TypeAlias = Any


@cache
def cache_folder() -> Path | None:
    """A folder named after all kernel sources, or None if it cannot be written.

    Numba only notices a change in a kernel's own file, so after an upgrade a caller could
    otherwise keep an old copy of the separation test inside it.
    """
    package = Path(__file__).parents[1]
    sources = [path.read_bytes() for path in sorted(package.glob("*/*.py"))]
    digest = hashlib.sha256(b"".join(text for text in sources if b"airspace.compiled import" in text))
    try:
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = root / "cdstream" / f"kernels-{digest.hexdigest()[:16]}"
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


def compiled(function: Function) -> Function:
    """For a kernel that neither makes an array or list nor gets one back from another.

    It is compiled without reference counting, which would cost a small kernel most of its time.
    """
    return _compile(function, counts_references=False)


def allocating(function: Function) -> Function:
    """For any other kernel."""
    return _compile(function, counts_references=True)


def _compile(function: Function, counts_references: bool) -> Function:
    folder = cache_folder()
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": counts_references}
    # Numba reads this setting while it decorates; other users of numba keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return cast(Function, numba.njit(cache=folder is not None, **options)(function))
    finally:
        numba.config.CACHE_DIR = theirs
