"""Numba's compiler, without three kinds of work that nothing uses."""

import gc
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags


class _ComparedAsStored(Flags):  # type: ignore[misc]
    """Typing an operation compares flags many times, and Numba's own are slow to compare."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and self._values == other._values


class _LinkedOnly(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.flags = _ComparedAsStored(self.state.flags)
        # It makes millions of objects that live on, and the collector would visit them many times.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class InnerCompiler(KernelCompiler):
    """Numba optimises each function and makes machine code of it, and does both again inside every
    caller, at every depth. This leaves both to the outermost kernel."""

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _LinkedOnly(state.targetctx.codegen(), function.__qualname__)
        result = super().compile_extra(function)
        # Numba files a function under its entry point: any built-in that is no other's will do.
        entry_point = [function].index
        result.target_context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)
