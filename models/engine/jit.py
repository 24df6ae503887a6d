"""From LLVM's text to a function that Python can call. Nothing is written to disk."""

import ctypes
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from bmiflow.models.engine.emit import ARGUMENTS

_LLVM = threading.Lock()
_KINDS = [ctypes.c_void_p if "ptr" in arg else ctypes.c_int64 for arg in ARGUMENTS.split(",")]


@dataclass(frozen=True)
class Native:
    run: Callable[..., int]  # ctypes lets other threads run meanwhile
    engine: object  # owns the machine code


@lru_cache(maxsize=16)
def compile_ir(text: str) -> Native:
    import llvmlite.binding as llvm

    with _LLVM:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu=llvm.get_host_cpu_name(), features=_features(), opt=1, jit=True
        )
        module = llvm.parse_assembly(text)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_interleaving = tuning.slp_vectorization = False
        tuning.loop_vectorization = True
        builder = llvm.create_pass_builder(machine, tuning)
        builder.getModulePassManager().run(module, builder)
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        address = engine.get_function_address("run")
    return Native(ctypes.CFUNCTYPE(ctypes.c_int64, *_KINDS)(address), engine)


def _features() -> str:
    import llvmlite.binding as llvm

    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some processors
        return ""
