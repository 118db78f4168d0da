"""LLVM: from IR to object code, and from object code to addresses in this process."""

import ctypes
from collections.abc import Callable
from functools import cache

import llvmlite
import llvmlite.binding as llvm
import numpy as np
from numpy.lib.introspect import opt_func_info

from cutebench.common import system
from cutebench.common.cache import cached, code_version
from cutebench.problems.symbolic.expr import SPECIAL, UNARY


@cache
def _cpu() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = ""
    return llvm.get_host_cpu_name(), features


@cache
def compiler_version() -> tuple[str, ...]:
    """All that native code depends on besides the problem: our own source, LLVM, NumPy and the CPU."""
    digest = code_version(
        "compiler/*.py", "symbolic/*.py", "structure.py", "squares.py", "base.py", "pattern.py", "backends/compiled*.py"
    )
    # A problem's constants may come from NumPy's exp and its like, whose last bit depends on the kernels in use.
    kernels = str(opt_func_info("^exp$", "float64"))
    return digest, llvmlite.__version__, np.__version__, kernels, llvm.get_process_triple(), *_cpu()


def has_fma() -> bool:
    """Whether the CPU has a fused multiply-add. Only some x86 CPUs lack one."""
    return "-fma" not in _cpu()[1].split(",")


def _target_machine(name: str, features: str) -> llvm.TargetMachine:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=2, jit=True)


_compiling_machine = cache(_target_machine)  # an engine owns its machine, but compiling can share one


def object_code(ir_text: str) -> bytes:
    machine = _compiling_machine(*_cpu())
    with llvm.create_context() as context, llvm.parse_assembly(ir_text, context) as module:
        module.triple = machine.triple
        module.data_layout = str(machine.target_data)
        # The loops are already vectorised and their common terms shared, so tidying is enough.
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_loop_rotate_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
        return machine.emit_object(module)


def shared_code(name: str, write: Callable[[], object]) -> bytes:
    """The object code of a module that is the same for all problems. `write` is called only if the cache lacks it."""
    return cached(name, (compiler_version(), _cpu()), lambda: object_code(str(write())))


@cache
def _register_c_functions() -> None:
    for name, function in system.kernel_symbols([*UNARY, *SPECIAL, "atan2", "pow", "fma"]).items():
        llvm.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)


class LoadedCode:
    """Object code made executable. Its addresses are valid while it is alive."""

    def __init__(self, *files: bytes) -> None:
        _register_c_functions()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine(*_cpu()))
        for code in files:
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return int(self._engine.get_function_address(name))
