"""How every kernel is compiled."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array. Kernels read and write its fields as attributes."""

NEWEST_TESTED = (0, 68)
"""`_PartLibrary` rests on Numba's internals, so a later Numba compiles in its own, slower way."""


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and release the GIL.

    There is no fastmath: missing values are NaN, and reordered sums would let two machines
    disagree about a message. Division by zero gives inf or NaN, as in NumPy.
    """
    # Numba's cache watches only the kernel's own file, but it is named after the kernel.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    options = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return cast(F, numba.njit(**options)(function))


def part(function: F) -> F:
    """A piece of a kernel: compiled into the kernels that call it, and plain Python elsewhere.

    It has no Python entry point and counts no references, so it compiles and runs several times
    faster than a kernel of its own. It may not allocate or return an array.
    """
    pipeline = _PartCompiler if numba.version_info.short <= NEWEST_TESTED else Compiler
    return cast(
        F, register_jitable(error_model="numpy", _nrt=False, pipeline_class=pipeline)(function)
    )


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Numba would optimise a part and make its machine code, and again in each that calls it."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PartCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


@cache
def _digest(name: str) -> str:
    """Changes with a module's source, and with that of any module whose parts it can reach."""
    module = sys.modules[name]
    values = list(vars(module).values())
    values += [item for value in values if type(value) is tuple for item in value]
    used = {
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        for value in values
    }
    others = sorted(n for n in used - {name} if getattr(sys.modules.get(n), "part", None) is part)
    text = "".join(_digest(other) for other in others if other != __name__)
    source = Path(module.__file__ or "").read_bytes()
    return hashlib.blake2s(source + text.encode(), digest_size=4).hexdigest()
