"""Turn LLVM's IR into machine code for this processor, and make that callable."""

import ctypes
import functools
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm

Entry = Callable[[tuple[Any, ...]], Any]
ENTRY_NAME = "entry"
LEVELS = {False: 0, True: 3}  # Those of LLVM, for plain and for optimised code.
_ENTRY = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)


class Host(NamedTuple):
    """All that machine code depends on, apart from its IR."""

    triple: str
    cpu: str
    features: str
    version: str

    @property
    def fuses(self) -> bool:
        """Whether the processor has an instruction for a * b + c. Only older x86 ones do not."""
        return not self.triple.startswith("x86") or "+fma" in self.features.split(",")


@functools.cache
def host() -> Host:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = ""
    with suppress(RuntimeError):
        features = llvm.get_host_cpu_features().flatten()
    return Host(llvm.get_process_triple(), llvm.get_host_cpu_name(), features, llvmlite.__version__)


def _machine(level: int) -> Any:
    triple, cpu, features, _ = host()
    relocation = "static" if triple.startswith("x86") else "default"  # As LLVM's JIT needs them.
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(cpu, features, level, relocation, jit=True)


def object_code(program: str, optimised: bool) -> bytes:
    machine, module = (
        _machine(LEVELS[optimised]),
        llvm.parse_assembly(program, llvm.create_context()),
    )
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    if optimised:
        tuning = llvm.create_pipeline_tuning_options(LEVELS[optimised])
        builder = llvm.create_pass_builder(machine, tuning)
        builder.getModulePassManager().run(module, builder)
    return bytes(machine.emit_object(module))


def loaded(code: bytes, program: str) -> Entry:
    """Link the object `code` of a `program` into this process, and return its entry."""
    for name in set(re.findall(r"@(_?Py\w+)", program)):
        llvm.add_symbol(name, ctypes.addressof(ctypes.c_char.in_dll(ctypes.pythonapi, name)))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(0))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry: Any = _ENTRY(engine.get_function_address(ENTRY_NAME))
    entry.engine = engine  # The code lives as long as its engine.
    return entry
