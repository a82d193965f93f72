"""The hot loops are vector code, here and on other CPUs."""

import math
import platform
import re

import numba
import pytest

from pvlambert.physics import rows, shaded, stages, tiers, views
from pvlambert.simd import compiler, frontend
from pvlambert.simd.lanes import load, store
from tests.support.compiling import assembly, assert_vector_code
from tests.support.processes import run_python

HOT = [stages.PRINCIPAL_BRANCH, stages.LOWER_BRANCH, stages.WRIGHT_OMEGA, stages.GRADIENT]
HOT += [stages.CURRENT, stages.VOLTAGE, *stages.KEY_POINTS, stages.MAX_POWER, *stages.DESOTO_LAW]
HOT += [*stages.PVSYST_LAW, *stages.MITROI_LAW[:2], stages.SUTHAR_DOUBLE_LAW[-1]]
HOT += [views.VIEW_FACTORS, rows.SUN_AND_SKY, *rows.ON_BOTH_FACES, rows.IN_CELLS]
HOT += [tiers.LIGHT_BY_LINE, tiers.JOINED, shaded.PEAK, *shaded.WITHIN_BOUNDS]
x86_only = pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 code"
)


@x86_only
@pytest.mark.parametrize("hot", HOT, ids=lambda hot: hot.function.__name__)
def test_hot_loops_are_packed_and_call_no_math_library(hot):
    assert_vector_code(assembly(hot))


@x86_only
def test_the_check_notices_a_library_call_or_a_scalar_loop():
    def with_library(x, out):
        for k in range(x.size):
            out[k] = math.exp(x[k]) / (1 + x[k])

    def with_chain(x, out):
        for k in range(1, x.size):
            out[k] = x[k] / out[k - 1]

    for function in (with_library, with_chain):
        loop = numba.njit("void(f8[::1], f8[::1])", **compiler.OPTIONS)(function)
        with pytest.raises(AssertionError):
            assert_vector_code(loop.inspect_asm(loop.signatures[0]))


def test_a_function_whose_vectors_are_all_in_its_helpers_aligns_its_stack():
    @compiler.inline
    def square(values):
        store(values, 0, load(values, 0) * load(values, 0))

    def caller(values):
        square(values)

    unit = frontend.translate(caller, (numba.float64[::1],), None, frontend.Style())
    assert "alignstack" in str(unit.linked().get_function(unit.description.llvm_func_name))


# Each of these runs again on code for other CPUs.
ACCURACY_TESTS = [
    "tests/test_special.py::test_lambertw_is_within_4_ulp",
    "tests/test_special.py::test_wrightomega_is_within_4_ulp",
    "tests/studies/test_energy.py::test_a_long_record_is_summed_without_drift",
    "tests/engine/test_fusing.py::test_key_points_keep_their_bits",
]


@x86_only
@pytest.mark.parametrize(("cpu", "register"), [("haswell", "ymm"), ("generic", "xmm")])
def test_kernels_pass_when_compiled_for_another_cpu(cpu, register):
    if cpu == "haswell" and "+avx2" not in numba.core.codegen.get_host_cpu_features():
        pytest.skip("this CPU cannot run AVX2")
    script = f"""
import sys, pytest
from pvlambert.benchmark import regimes
from tests.support.accuracy import check_against_oracle
from tests.support.compiling import assembly, assert_vector_code

assert_vector_code(assembly(), "{register}")
for name in regimes.REGIMES:
    bound = 2e-13 if name == "cryogenic" else 1e-13
    check_against_oracle(regimes.draw(name, 5), 1e-14, bound, 1e-14)
    check_against_oracle(regimes.draw_extended(name, 2), 1e-12, 2e-13, 1e-13)
sys.exit(pytest.main(["-q", "-s", "-p", "no:cacheprovider", *{ACCURACY_TESTS}]))
"""
    run_python(script, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES="")


@x86_only
@pytest.mark.parametrize(("cpu", "divides"), [("skylake-avx512", False), ("znver5", True)])
def test_avx512_gets_its_full_width_and_the_quicker_way_to_divide(cpu, divides):
    """Compiled only, so that it runs on any x86 machine."""
    script = "from tests.support.compiling import assembly; print(assembly())"
    code = run_python(script, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES="+avx512f")
    assert_vector_code(code, "zmm")
    assert "vrcp14pd" in code
    assert ("vdivpd" in code) == divides
    assert re.search(r"andq\s+\$-64, %rsp", code)  # so that spills do not straddle cache lines
