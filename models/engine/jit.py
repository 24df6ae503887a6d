"""From LLVM's text to a function that Python can call. Nothing is written to disk."""

import ctypes
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from bmiflow.models.engine.emit import ARGUMENTS

_LLVM = threading.Lock()
# LLVM optimises about 5,000 lines a second. Left as they are, they compile 25 times faster and run
# up to 7 times slower, which is the better bargain for someone who edits a large model.
_LINES_TO_OPTIMISE = 10_000
_KINDS = [ctypes.c_void_p if "ptr" in arg else ctypes.c_int64 for arg in ARGUMENTS.split(",")]


@dataclass(frozen=True)
class Native:
    run: Callable[..., int]  # ctypes lets other threads run meanwhile
    engine: object  # owns the machine code


@lru_cache(maxsize=16)
def compile_ir(text: str) -> Native:
    import llvmlite.binding as llvm

    optimise = text.count("\n") <= _LINES_TO_OPTIMISE
    with _LLVM:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu=llvm.get_host_cpu_name(), features=_features(), opt=int(optimise), jit=True
        )
        module = llvm.parse_assembly(text)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_interleaving = tuning.slp_vectorization = False
        tuning.loop_vectorization = True
        builder = llvm.create_pass_builder(machine, tuning)
        if optimise:
            passes = builder.getModulePassManager()
        else:
            passes = llvm.create_new_module_pass_manager()
            passes.add_sroa_pass()  # keeps loop counters in registers
        passes.run(module, builder)
        for name in set(re.findall(r"@scipy\.(\w+)", text)):
            llvm.add_symbol(f"scipy.{name}", _special(name))
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        address = engine.get_function_address("run")
    return Native(ctypes.CFUNCTYPE(ctypes.c_int64, *_KINDS)(address), engine)


def _special(name: str) -> int:
    """The address of one of `scipy.special`'s functions of doubles, from its Cython interface."""
    from scipy import LowLevelCallable
    from scipy.special import cython_special

    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    for key, capsule in cython_special.__pyx_capi__.items():
        if re.fullmatch(rf"(__pyx_fuse_\d+)?{name}", key):
            signature = LowLevelCallable(capsule).signature
            if re.match(r"double \((double, )+int ", signature):
                break
    else:
        raise ImportError(f"this version of SciPy has no C function {name}")
    return pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature.encode())


def _features() -> str:
    import llvmlite.binding as llvm

    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some processors
        return ""
