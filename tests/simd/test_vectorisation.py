"""The hot loops are vector code, here and on other CPUs."""

import math
import os
import platform
import re
import subprocess
import sys

import numba
import pytest

from pvlambert.physics import rows, shaded, stages, tiers, views
from pvlambert.simd import compiler, stage
from tests.support import paths

HOT = [stages.PRINCIPAL_BRANCH, stages.LOWER_BRANCH, stages.WRIGHT_OMEGA, stages.GRADIENT]
HOT += [stages.CURRENT, stages.VOLTAGE, *stages.KEY_POINTS, stages.MAX_POWER, *stages.DESOTO_LAW]
HOT += [*stages.PVSYST_LAW, *stages.MITROI_LAW[:2], stages.SUTHAR_DOUBLE_LAW[-1]]
HOT += [views.VIEW_FACTORS, rows.SUN_AND_SKY, *rows.ON_BOTH_SIDES, rows.IN_CELLS]
HOT += [tiers.LIGHT_BY_LINE, tiers.JOINED, shaded.PEAK, *shaded.WITHIN_BOUNDS]
x86_only = pytest.mark.skipif(
    platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 code"
)


def assembly(hot=stages.PRINCIPAL_BRANCH):
    """Compile a twin of a stage's loop, since cached code cannot be inspected."""
    twin = numba.njit(stage.SIGNATURE, no_cfunc_wrapper=True, **compiler.OPTIONS)
    return twin(hot.loop()).inspect_asm(stage.SIGNATURE.args)


def assert_vector_code(code, register="[xyz]mm"):
    packed = re.findall(r"\bv?(?:div|mul|add|fn?madd\d+)pd\b", code)
    scalar = re.findall(r"\bv?(?:div|mul|add|fn?madd\d+)sd\b", code)
    assert re.search(rf"(mul|div)pd.*%{register}", code)
    assert len(scalar) <= len(packed) / 50
    assert not re.search(r"[$\s]_?(exp|expm1|log|log1p|pow|fma)(@PLT)?(,|$)", code, re.MULTILINE)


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


def run_python(script, **environment):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", script],
        env=os.environ | environment,
        cwd=paths.ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@x86_only
@pytest.mark.parametrize(("cpu", "register"), [("haswell", "ymm"), ("generic", "xmm")])
def test_kernels_pass_when_compiled_for_another_cpu(cpu, register):
    if cpu == "haswell" and "+avx2" not in numba.core.codegen.get_host_cpu_features():
        pytest.skip("this CPU cannot run AVX2")
    script = f"""
from tests import test_special as special
from tests.physics import test_accuracy as accuracy
from tests.studies import test_energy as energy
from pvlambert.benchmark import regimes
from tests.simd.test_vectorisation import assembly, assert_vector_code

assert_vector_code(assembly(), "{register}")
for name in special.NEGATIVE:
    special.test_lambertw_is_within_4_ulp(0, name)
    special.test_lambertw_is_within_4_ulp(-1, name)
special.test_wrightomega_is_within_4_ulp(-5, 5)
energy.test_a_long_record_is_summed_without_drift()
for name in regimes.REGIMES:
    bound = 2e-13 if name == "cryogenic" else 1e-13
    accuracy.check_against_oracle(regimes.draw(name, 5), 1e-14, bound, 1e-14)
    accuracy.check_against_oracle(regimes.draw_extended(name, 2), 1e-12, 2e-13, 1e-13)
"""
    run_python(script, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES="")


@x86_only
def test_avx512_gets_its_full_width():
    """Compiled only, so that it runs on any x86 machine."""
    script = "from tests.simd.test_vectorisation import assembly; print(assembly())"
    code = run_python(script, NUMBA_CPU_NAME="skylake-avx512", NUMBA_CPU_FEATURES="+avx512f")
    assert_vector_code(code, "zmm")
    assert "vrcp14pd" in code
    assert "vdivpd" not in code
    assert re.search(r"andq\s+\$-64, %rsp", code)  # so that spills do not straddle cache lines
