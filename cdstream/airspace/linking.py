"""Links each large kernel once, so that its callers need no copies of it.

Numba copies into each kernel all that it calls, directly or not, and optimises and assembles that again.
The search's kernels call each other ten deep, so this would nearly double the time to compile them.

This overrides private methods, so it is used only on the versions of numba that it has been tried with.
"""

import hashlib
import pkgutil
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, Final

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.funcdesc import default_mangler
from numba.core.types.misc import unliteral

# A kernel with more lines of optimised LLVM code than this would not be inlined anyway.
MAX_COPIED_LINES: Final = 200


class KernelCompiler(Compiler):  # type: ignore[misc]
    """Numba's own compiler, which makes one of these for each kernel and signature."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state, name = self.state, f"{function.__module__}:{function.__qualname__}"
        state.library = _Library(state.targetctx.codegen(), name, state.reload_init)
        state.library.enable_object_caching()
        state.targetctx.mangler = partial(_symbol, name.replace(":", "."))
        return super().compile_extra(function)


def ignore_constants(kernel: Any) -> None:
    """Left to itself, numba compiles a kernel again for each constant that another kernel passes to it."""
    typed_for = kernel.get_call_template
    kernel.get_call_template = lambda args, keywords: typed_for(tuple(map(unliteral, args)), keywords)


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """The code of one kernel. Numba calls all that is in `before_loading` before it reads that from disk."""

    def __init__(self, codegen: Any, name: str, before_loading: list[Callable[[], None]]) -> None:
        super().__init__(codegen, name)
        self._before_loading = before_loading

    def add_linking_library(self, library: Any) -> None:
        needs, is_copied = _linkage(library)
        self._before_loading += [each for each in needs if each not in self._before_loading]
        if is_copied:
            super().add_linking_library(library)

    def _optimize_functions(self, module: Any) -> None:
        """Leaves out a first pass over each function: those over the whole module do its work again."""
        module.data_layout = self.codegen._data_layout


@cache
def _linkage(library: Any) -> tuple[Sequence[Callable[[], None]], bool]:
    """For a caller of this code: what it needs to have loaded, and whether it holds a copy."""
    if not library.name.startswith("cdstream."):
        return (), True
    compiled = pkgutil.resolve_name(library.name).overloads.values()
    (callee,) = (each for each in compiled if each.library is library)
    code = library._get_module_for_linking().get_function(callee.fndesc.mangled_name)
    if str(code).count("\n") <= MAX_COPIED_LINES:
        return callee.reload_init, True
    return [partial(_load, library.name, callee.signature.args)], False


def _load(kernel: str, argument_types: tuple[Any, ...]) -> None:
    pkgutil.resolve_name(kernel).compile(argument_types)


def _symbol(kernel: str, name: str, argument_types: Sequence[Any], **tags: Any) -> Any:
    """The same in every process, unlike numba's own: a caller and its callee may be cached by two."""
    if name != kernel:
        return default_mangler(name, argument_types, **tags)
    return default_mangler(name, (), uid=hashlib.sha256(str(argument_types).encode()).hexdigest()[:16])
