"""Fortran's functions in SIF files, against 60-digit arithmetic and against a Fortran compiler."""

import re
import shutil
import subprocess

import mpmath
import numpy as np
import pytest
from helpers import ON_WINDOWS, write
from sif_writing import of_elements

from cutebench import load_problem
from cutebench.problems.sources.sif.expressions import evaluate

WIDE = [-25.5, -6.07, -1.3, -1e-9, 0.4, 2.9, 3.1, 6.07, 25.0]
POSITIVE = [1e-7, 0.3, 1.7, 11.0, 150.0]
INSIDE = [-1 + 1e-9, -0.3, 1e-9, 0.7, 1 - 1e-12]
SMOOTH = {
    "ERF(V1)": (mpmath.erf, [-6.07, -1.3, 1e-9, 0.4, 6.07]),
    "ERFC(V1)": (mpmath.erfc, WIDE[1:]),
    "EXP(V1*V1)*DERFC(V1)": (lambda v: mpmath.exp(v * v) * mpmath.erfc(v), [6.07]),
    "ERFC_SCALED(V1)": (lambda v: mpmath.exp(v * v) * mpmath.erfc(v), [*WIDE, 1e3, 1e8]),
    "GAMMA(V1)": (mpmath.gamma, [*POSITIVE, -0.4, -7.3]),
    "LOG_GAMMA(V1)": (lambda v: mpmath.log(abs(mpmath.gamma(v))), [*POSITIVE, -7.3, 1e9]),
    "TANH(V1)": (mpmath.tanh, WIDE),
    "ASINH(V1)": (mpmath.asinh, [*WIDE, 1e20]),
    "ACOSH(V1)": (mpmath.acosh, [1 + 1e-9, 2.0, 1e20]),
    "ATANH(V1)": (mpmath.atanh, INSIDE),
    "DASIN(V1)": (mpmath.asin, INSIDE),
    "HYPOT(V1,3D0)": (lambda v: mpmath.hypot(v, 3), WIDE),
    "ATAN(V1,-2D0)": (lambda v: mpmath.atan2(v, -2), WIDE),
    "BESSEL_J0(V1)": (lambda v: mpmath.besselj(0, v), WIDE),
    "BESSEL_JN(3,V1)": (lambda v: mpmath.besselj(3, v), POSITIVE),
    "BESSEL_Y1(V1)": (lambda v: mpmath.bessely(1, v), POSITIVE),
}


@pytest.mark.slow
@pytest.mark.parametrize("text", SMOOTH)
def test_values_and_derivatives_are_accurate_in_the_tails(here, text):
    exact, points = SMOOTH[text]
    problem = load_problem(write("F.SIF", of_elements([text])))
    with mpmath.workdps(60):
        for point in points:
            x = np.array([point])
            found = [problem.fun(x), problem.grad(x)[0], problem.hess_dense(x)[0, 0]]
            expected = [float(mpmath.diff(exact, point, order, h=abs(point) * 1e-25 or None)) for order in range(3)]
            np.testing.assert_allclose(found, expected, rtol=1e-9, err_msg=f"at {point}")


# U is a double, and I and J are integers.
_CALLS = """
    MOD(U,3D0) MODULO(U,-3D0) SNGL(U)-U REAL(I,8) AMAX0(I,J) AMIN0(I,J,3) MAX1(SNGL(U/1D12),2.) ANINT(U) AINT(U)
    DIM(U,1D0) SIGN(2D0,U) DPROD(2.,3.) EXPONENT(U) FRACTION(U) SPACING(U) RRSPACING(U) SCALE(U,J) SET_EXPONENT(U,J)
    NEAREST(U,-1D0)-U MERGE(U,1D0,I>J) EPSILON(U) HUGE(I) MOD(I,J) MODULO(I,J) I/J J**3 IAND(I,J) IOR(I,J) IEOR(I,-J)
    NOT(I) IBITS(I,2,J) IBSET(I,J) IBCLR(I,J) ISHFT(I,J) ISHFT(I,-J) ISHFTC(I,J) ISHFTC(I,-2,J) SHIFTA(I,J)
    SHIFTR(I,J) DSHIFTL(I,J,5) DSHIFTR(I,J,5) MASKL(J) MASKR(J) POPCNT(I) POPPAR(I) LEADZ(I) TRAILZ(I)
    MERGE_BITS(I,J,1234) MERGE(1,0,BTEST(I,J)) MERGE(1,0,BGT(I,J))
"""
DISCRETE = _CALLS.split()


@pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")
def test_functions_of_bits_and_rounding_agree_with_a_compiler(here):
    near_half = -0.49 if ON_WINDOWS else -0.49999999999999994  # MinGW's own `round` takes the second to -1
    points = [(2.6e17, 1_234_567, 7), (near_half, -98_765, 3), (-2.5, -(2**31) + 8, 31), (0.1, 0, 12)]
    prints = "\n".join(f"print '(ES30.17E3)', DBLE({text})" for text in DISCRETE)
    write("f.f90", f"real(8) U\ninteger I, J\nread *, U, I, J\n{prints}\nend")
    subprocess.run(["gfortran", "f.f90", "-o", "f"], check=True)
    names = {"U": "V1", "I": "INT(V2)", "J": "INT(V3)"}
    texts = [re.sub(r"\b[UIJ]\b", lambda match: names[match[0]], text) for text in DISCRETE]
    chosen = [f"MERGE(DBLE({text}),0D0,V4=={k})" for k, text in enumerate(texts)]
    problem = load_problem(write("F.SIF", of_elements(chosen, 4)))
    for point in points:
        printed = subprocess.run(["./f"], input=" ".join(map(str, point)), capture_output=True, text=True).stdout
        found = [problem.fun(np.array([*point, k], float)) for k in range(len(texts))]
        assert dict(zip(DISCRETE, found, strict=True)) == dict(zip(DISCRETE, map(float, printed.split()), strict=True))


def test_constants_are_worked_out_as_exactly():
    values = [evaluate(text, {}).value for text in ("MOD(2.6D17,3D0)", "SNGL(.1D0)-.1D0", "AMAX0(3,4)/8")]
    assert values == [2, float(np.float32(0.1)) - 0.1, 0.5]
