"""LLVM's IR to machine code, and machine code into this process."""

import ctypes
import pickle
import re
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

from llvmlite import binding as llvm
from numba import _dynfunc  # type: ignore[attr-defined]
from numba.core.environment import Environment
from numba.core.registry import cpu_target
from numba.core.runtime import _nrt_python  # type: ignore[attr-defined]

from pvlambert.simd import frontend


class Code(NamedTuple):
    """An entry point with all that it calls."""

    machine: bytes  # an object file
    constants: list[list[Any]]  # for each function, the Python objects that it reads
    portable: bool  # false if it holds an address in this process, such as a large array's
    bitcode: bytes  # the optimised IR of one with a C ABI, for other code to inline

    def to_bytes(self) -> bytes:
        return pickle.dumps(tuple(self))

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Code":
        return cls(*pickle.loads(stored))


def _codegen() -> Any:
    return cpu_target.target_context.codegen()


def _optimise(module: Any, exported: dict[str, str]) -> None:
    """Optimise a whole module. It keeps only some public names, which are changed as given."""
    for value in (*module.functions, *module.global_variables):
        if value.name in exported:
            value.name, value.linkage = exported[value.name], "external"
        elif not value.is_declaration:
            value.linkage = "internal"
    passes, builder = _codegen()._module_pass_manager()
    passes.run(module, builder)


def _contracted(module: Any) -> Any:
    """Return a module in which LLVM may join any product of vectors to the sum that takes it."""
    return llvm.parse_assembly(re.sub(r"= (fadd|fsub|fmul) <", r"= \1 contract <", str(module)))


def build(unit: frontend.Unit, symbol: str, contract: bool) -> Code:
    """Make machine code of an entry point. Its only public names begin with `symbol`."""
    module, names = unit.linked(), unit.description
    if contract:
        module = _contracted(module)
    has_c_abi = any(each.name == names.llvm_cfunc_wrapper_name for each in module.functions)
    exported = {names.llvm_cfunc_wrapper_name: symbol, names.llvm_cpython_wrapper_name: symbol}
    exported |= {each.env_name: f"{symbol}_{k}" for k, each in enumerate(unit.environments())}
    _optimise(module, exported)
    bitcode = module.as_bitcode() if has_c_abi else b""
    constants = [list(each.consts) for each in unit.environments()]
    variables = (each for part in unit.reached() for each in part._final_module.global_variables)
    portable = not any(each.name.startswith("numba.dynamic.globals") for each in variables)
    return Code(_codegen()._tm.emit_object(module), constants, portable, bitcode)


def inlined(caller: str, callees: Iterable[bytes], symbol: str) -> Any:
    """Return the optimised module of one function, given as text, and the bitcode that it calls."""
    module = llvm.parse_assembly(caller)
    module.triple, module.data_layout = llvm.get_process_triple(), _codegen()._data_layout
    (name,) = (each.name for each in module.functions if not each.is_declaration)
    for bitcode in callees:
        module.link_in(llvm.parse_bitcode(bitcode))
    _optimise(module, {name: symbol})
    return module


def link(caller: str, callees: Iterable[bytes], symbol: str) -> Code:
    """Make machine code of what `inlined` returns."""
    return Code(_codegen()._tm.emit_object(inlined(caller, callees, symbol)), [], True, b"")


@cache
def _engine() -> Any:
    """Return Numba's engine, without the half second that it takes to prepare its compiler."""
    for name, address in _nrt_python.c_helpers.items():
        llvm.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
    return _codegen()._engine._ee


_environments: dict[str, list[Any]] = {}  # by symbol; loaded code stays, and points at these


def load(code: Code, symbol: str) -> int:
    """Return the address of an entry point."""
    engine = _engine()
    if symbol not in _environments:
        engine.add_object_file(llvm.ObjectFileRef.from_data(code.machine))
        engine.finalize_object()
        environments = [Environment(globals()) for _ in code.constants]
        for k, environment in enumerate(environments):
            environment.consts[:] = code.constants[k]
            slot = engine.get_global_value_address(f"{symbol}_{k}")
            ctypes.c_void_p.from_address(slot).value = id(environment)
        _environments[symbol] = environments
    return int(engine.get_function_address(symbol))


def as_builtin(name: str, symbol: str, address: int) -> Callable[..., Any]:
    """Return a loaded entry point that has a Python wrapper as a built-in function."""
    builtin: Callable[..., Any] = _dynfunc.make_function(
        frontend, name, "", address, _environments[symbol][0], ()
    )
    return builtin
