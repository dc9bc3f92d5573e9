"""numba's compiler, less the work that kernels do not need.

numba gives every function a wrapper for Python and machine code of its own. A kernel called by another needs
neither, since its optimised LLVM code is copied into the caller. So each kernel has a second form, the
callee, that stops there.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

from llvmlite import binding
from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import typeof_impl

from strategies.kernels.cache import KernelCache


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """numba would set up an optimiser for each mere declaration too."""
        super()._optimize_functions(_Definitions(module))


class _Definitions:
    """An LLVM module that lists only the functions that it defines."""

    def __init__(self, module: Any) -> None:
        vars(self).update(module=module, functions=[f for f in module.functions if not f.is_declaration])

    def __getattr__(self, name: str) -> Any:
        return getattr(self.module, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self.module, name, value)


class _CalleeLibrary(_Library):
    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _Compiler(compiler.Compiler):
    library_class: ClassVar[type[_Library]] = _Library

    def compile_extra(self, func: Any) -> Any:
        if Kernel.trimming:
            self.state.library = self.library_class(self.state.targetctx.codegen(), func.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _CalleeCompiler(_Compiler):
    library_class = _CalleeLibrary

    def compile_extra(self, func: Any) -> Any:
        self.state.flags.no_compile = True
        # numba files a callee under its entry point, which need only be unique.
        compiled = super().compile_extra(func)._replace(entry_point=_unique_entry_point())
        self.state.targetctx.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
        return compiled


def _unique_entry_point() -> Callable[[], None]:
    return lambda: None


class _CalleeCache(KernelCache):
    kind = "callee"

    def _packed(self, compiled: Any) -> Any:
        compiled.fndesc.typemap = compiled.fndesc.calltypes = None  # large, and no longer needed
        return compiled.library._get_module_for_linking().as_bitcode(), compiled.fndesc, compiled.signature

    def _unpacked(self, packed: Any, context: Any) -> Any:
        bitcode, description, signature = packed
        library = _CalleeLibrary(context.codegen(), description.qualname)
        library._shared_module, library._finalized = binding.parse_bitcode(bitcode), True
        fields = {"library": library, "fndesc": description, "signature": signature, "objectmode": False}
        return compiler.compile_result(**fields, entry_point=_unique_entry_point(), target_context=context)


class _Callee(CPUDispatcher):
    def add_overload(self, cres: Any) -> None:
        self.overloads[tuple(cres.signature.args)] = cres


class Kernel(CPUDispatcher):
    """A kernel as Python calls it. Other kernels see its ``callee`` instead."""

    trimming: ClassVar[bool] = True
    _compiler: Any

    def __init__(self, function: Any, options: dict[str, Any], on_compile: Callable[[bool], None]) -> None:
        options = options | {"nopython": True, "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_Compiler)
        self._cache = KernelCache(function, on_compile)
        self._on_compile = on_compile

    @cached_property
    def callee(self) -> Any:
        """Made when first wanted: a run from the cache needs none."""
        options = self.targetoptions | {"no_cpython_wrapper": True}
        callee: Any = _Callee(self.py_func, targetoptions=options, pipeline_class=_CalleeCompiler)
        callee._cache = _CalleeCache(self.py_func, self._on_compile)
        return callee

    def _reduce_class(self) -> type:
        """Sent to a cluster with a user's module, it arrives as an ordinary numba function."""
        return CPUDispatcher

    @global_compiler_lock
    def compile(self, sig: Any) -> Any:
        try:
            return super().compile(sig)
        except Exception:
            if not Kernel.trimming:
                raise
        Kernel.trimming = False  # in case it is what failed, under a later numba
        self._compiler._failed_cache.clear()
        return super().compile(sig)


@typeof_impl.register(Kernel)
def _as_kernels_see_it(kernel: Kernel, context: Any) -> Any:
    return types.Dispatcher(kernel.callee if Kernel.trimming else kernel)
