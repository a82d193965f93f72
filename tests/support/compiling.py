"""Pieces for the tests of the compiler."""

import re

from llvmlite import binding as llvm
from numba import types

from pvlambert.physics import stages
from pvlambert.simd import backend

FLOAT_TO_FLOAT = types.float64(types.float64)


def generated(source):
    exec(source, namespace := {})
    return namespace


def assembly(stage=stages.PRINCIPAL_BRANCH):
    """Return the machine code of a stage's loop, as text."""
    return backend._codegen()._tm.emit_assembly(llvm.parse_bitcode(stage.entry().bitcode))


def assert_vector_code(code, register="[xyz]mm"):
    packed = re.findall(r"\bv?(?:div|mul|add|fn?madd\d+)pd\b", code)
    scalar = re.findall(r"\bv?(?:div|mul|add|fn?madd\d+)sd\b", code)
    assert re.search(rf"(mul|div)pd.*%{register}", code)
    assert len(scalar) <= len(packed) / 50
    assert not re.search(r"[$\s]_?(exp|expm1|log|log1p|pow|fma)(@PLT)?(,|$)", code, re.MULTILINE)
