"""The tracer and the compiler by themselves: what is compiled means what NumPy means."""

import ctypes
import math

import numpy as np
import pytest
from llvmlite import binding

from rt_loop import PilotloopError
from rt_loop.kernel import compile as compiler
from rt_loop.kernel.block import Block, delay_line, sparse, state
from rt_loop.kernel.lanes import C_FUNCTIONS, NotCompilable, array, only_if_any
from support.kernel import fly_blocks

INPUTS = np.random.default_rng(0).uniform(0.05, 0.95, (40, 2)) * [1, -3]
MATRIX = np.array([[0.0, 1.0], [2.5, -0.5]])
EXACT = {
    "arithmetic": lambda a, b: [a + b * a - 2 / b, -a * 3, a**3, abs(b), a * 0.0, 1.0 * b + 0.0],
    "choices": lambda a, b: [
        *(np.where((a > 0.5) & ~(b < -1), a, b), np.where((a < 0.2) | (b >= -1), 1.0, b)),
        *(np.clip(b, -2, -1), np.minimum(a, b + 1), np.maximum(a, 0.5), np.sign(b + 1)),
    ],
    "whole numbers": lambda a, b: [np.floor(b), np.ceil(b), np.round(b), b // 1.0, np.sqrt(a)],
    "arrays": lambda a, b: np.outer(array([a, b]), [2.0, 3.0]).sum(axis=0),
}


class Formula(Block):
    def __init__(self, name):
        self.name = name

    def tick(self, given):
        return FORMULAS[self.name](given(0), given(1))


def library(a, b):
    calls = [getattr(np, name) for name in C_FUNCTIONS if name != "arccosh"]
    return [*(call(*(a, b)[: call.nin]) for call in calls), np.arccosh(1 + a), a**b, 2.0**b, 10.0**b]


FORMULAS = EXACT | {"library": library, "branch": lambda a, b: [a if a > b else b]}


@pytest.mark.parametrize("name", [*EXACT, "library"])
def test_a_formula_gives_numpys_values_alone_and_the_same_bits_in_four_lanes(name):
    expected = np.array([FORMULAS[name](*row) for row in INPUTS], dtype=float)
    alone, together = (fly_blocks([Formula(name)] * lanes, INPUTS) for lanes in (1, 4))
    np.testing.assert_allclose(
        alone[:, : expected.shape[1], 0], expected, rtol=1e-15 if name in EXACT else 1e-14
    )
    np.testing.assert_array_equal(together, alone.repeat(4, axis=2))


def test_a_branch_on_a_signal_is_refused():
    with pytest.raises(NotCompilable, match=r"np\.where"):
        fly_blocks([Formula("branch")], INPUTS)


class Remembering(Block):
    def __init__(self, gain, delay_s):
        self.gain, self.matrix = gain, sparse(MATRIX)
        self.total, self.line = state(np.zeros(2)), delay_line(1, delay_s)

    def tick(self, given):
        self.total += self.matrix @ array([given(0), given(1)])
        scaled = self.gain * given(0)
        doubled = only_if_any(scaled > 1, lambda: np.where(scaled > 1, 2 * scaled, scaled), scaled)
        return [*self.total, self.line(given(0))[0], doubled]


@pytest.mark.parametrize(
    "delays_s", [(0.0, 1.0, 2.25, 17.5), (3.0, 3.25, 3.5, 3.75)], ids=["apart", "lockstep"]
)
def test_each_lane_has_its_own_constants_states_and_delays(delays_s):
    gains, ticks = [0.5, 1.0, 2.0, 4.0], np.arange(len(INPUTS))
    rows = fly_blocks(list(map(Remembering, gains, delays_s)), INPUTS)
    for lane, (gain, delay_s) in enumerate(zip(gains, delays_s, strict=True)):
        np.testing.assert_allclose(rows[:, :2, lane], np.cumsum(INPUTS @ MATRIX.T, axis=0), rtol=1e-13)
        delayed = np.interp(ticks - delay_s, [-1, *ticks], [0, *INPUTS[:, 0]])
        np.testing.assert_allclose(rows[:, 2, lane], delayed, rtol=1e-13)
        scaled = gain * INPUTS[:, 0]
        np.testing.assert_array_equal(rows[:, 3, lane], np.where(scaled > 1, 2 * scaled, scaled))


def test_constants_share_a_compiled_step_and_switches_do_not():
    assert Remembering(1.0, 2.0).declared.layout is Remembering(3.0, 0.5).declared.layout
    assert Formula("arrays").declared.layout is not Formula("choices").declared.layout


def calling(*functions):
    """Machine code for a function that adds up what each of these gives for its last argument."""
    lines = [
        f"%r{n} = call double @{name}(double %x)\n%s{n + 1} = fadd double %s{n}, %r{n}"
        for n, name in enumerate(functions)
    ]
    text = "".join(f"declare double @{name}(double)\n" for name in functions) + (
        "define i64 @pilotloop_fly(ptr %0, i64 %1, i64 %2, i64 %3, i64 %4, i64 %n) {\n"
        "%x = sitofp i64 %n to double\n%s0 = fadd double 0.0, 0.0\n"
        + "\n".join(lines)
        + f"\n%sum = fptosi double %s{len(functions)} to i64\nret i64 %sum\n}}"
    )
    name = "_".join(["calling", *functions]).replace(".", "_")
    return compiler.machine_code(text, name), name


def test_the_c_function_is_pythons_own_whatever_else_was_loaded_under_its_name():
    impostor = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: 0.0)
    binding.add_symbol("sinh", ctypes.cast(impostor, ctypes.c_void_p).value)
    assert compiler.load(*calling("sinh"))(None, 0, 0, 0, 0, 9) == int(math.sinh(9))


def test_a_call_that_llvm_brings_in_by_itself_is_bound_too():
    code, name = calling("llvm.exp2.f64", "llvm.sinh.f64")
    assert b"sinh" in code.partition(b"\n")[0].split()
    assert compiler.load(code, name)(None, 0, 0, 0, 0, 3) == int(8 + math.sinh(3))


def test_a_missing_c_function_is_refused_in_words():
    with pytest.raises(PilotloopError, match="the C function no_such_function, which this computer"):
        compiler.load(*calling("no_such_function"))
