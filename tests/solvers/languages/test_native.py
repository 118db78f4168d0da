"""Solvers in C, C++ and Fortran."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import ON_WINDOWS, write
from toolchains import INCLUDE, build, needs, needs_elf, run

import cutebench
from cutebench import InputError

pytestmark = needs("cc")
EVERYTHING_IN_C = """
static double weighed(const double *v, int size) {
    double sum = 0;
    for (int i = 0; i < size; i++) sum += (i + 1) * v[i];
    return sum;
}
static double entries(cutebench_matrix a, const double *v) {
    double sum = 0;
    for (int k = 0; k < a.entries; k++) sum += (a.row[k] + 1) * (a.column[k] + 2) * (v ? v : a.value)[k];
    return sum + a.rows + 100 * a.columns;
}
CUTEBENCH_SOLVER(solve) {
    const cutebench_problem *p = problem;
    int n = p->n, m = p->m;
    double *x = result->x, f, out[100], y[] = {0.5, -2};
    cutebench_matrix a, b;
    cutebench_vector r;
    p->fun(x, &f); result->record("fun", f);
    p->grad(x, out); result->record("grad", weighed(out, n));
    p->fun_grad(x, &f, out); result->record("fun_grad", f + weighed(out, n));
    p->hessp(x, x, out); result->record("hessp", weighed(out, n));
    p->hess_dense(x, out); result->record("hess_dense", weighed(out, n * n));
    p->hess(x, &a); result->record("hess", entries(a, NULL));
    p->hess_parts(x, &a, &b, &r); result->record("hess_parts", entries(a, NULL) + r.size);
    p->cons(x, out); result->record("cons", weighed(out, m));
    p->jac(x, &a); result->record("jac", entries(a, NULL));
    p->jac_structure(&a); p->jac_values(x, out); result->record("jac_values", entries(a, out));
    p->lagrangian_hess(x, y, 3, &a); result->record("lagrangian_hess", entries(a, NULL));
    p->lagrangian_hessp(x, y, 3, x, out); result->record("lagrangian_hessp", weighed(out, n));
    p->hess_structure(&a); p->hess_values(x, y, 3, out); result->record("hess_values", entries(a, out));
    if (p->provides("residuals")) {
        p->residuals(x, &r); result->record("residuals", weighed(r.value, r.size));
        p->residual_jac(x, &a); result->record("residual_jac", entries(a, NULL));
    }
    params->numbers("list", &r);
    result->record("given", weighed(r.value, r.size) + params->number("rate", 0) + params->number("absent", 100));
    result->record("facts", stop->passes(x, NULL) + stop->max_iterations + stop->gtol + (m ? p->cons_lower[1] : 0));
    snprintf(result->message, sizeof result->message, "%s %s", p->name, params->text("word", ""));
    return CUTEBENCH_STALLED;
}
"""
EVERYTHING_IN_FORTRAN = """
integer(c_int) function solve(p, stop, params, result) bind(c)
  use cutebench
  implicit none
  type(cb_problem) :: p
  type(cb_stop) :: stop
  type(cb_params) :: params
  type(cb_result) :: result
  type(cb_matrix) :: a, b
  real(c_double) :: f, out(100), y(2), h(p%n, p%n)
  real(c_double), pointer :: x(:), limits(:)
  real(c_double), allocatable :: r(:)
  integer :: s, n
  n = p%n; y = [0.5d0, -2d0]; x => cb_array(result%x, n); limits => cb_array(p%cons_lower, p%m)
  s = cb_fun(p, x, f); call keep("fun", f)
  s = cb_grad(p, x, out); call keep("grad", weighed(out(:n)))
  s = cb_fun_grad(p, x, f, out); call keep("fun_grad", f + weighed(out(:n)))
  s = cb_hessp(p, x, x, out); call keep("hessp", weighed(out(:n)))
  s = cb_hess_dense(p, x, h); call keep("hess_dense", weighed(reshape(h, [n * n])))
  s = cb_hess(p, x, a); call keep("hess", entries(a%value))
  s = cb_hess_parts(p, x, a, b, r); call keep("hess_parts", entries(a%value) + size(r))
  s = cb_cons(p, x, out); call keep("cons", weighed(out(:p%m)))
  s = cb_jac(p, x, a); call keep("jac", entries(a%value))
  s = cb_jac_structure(p, a); s = cb_jac_values(p, x, out); call keep("jac_values", entries(out))
  s = cb_lagrangian_hess(p, x, y, 3d0, a); call keep("lagrangian_hess", entries(a%value))
  s = cb_lagrangian_hessp(p, x, y, 3d0, x, out); call keep("lagrangian_hessp", weighed(out(:n)))
  s = cb_hess_structure(p, a); s = cb_hess_values(p, x, y, 3d0, out); call keep("hess_values", entries(out))
  if (cb_provides(p, "residuals")) then
    s = cb_residuals(p, x, r); call keep("residuals", weighed(r))
    s = cb_residual_jac(p, x, a); call keep("residual_jac", entries(a%value))
  end if
  call keep("given", weighed(cb_numbers(params, "list")) + cb_number(params, "rate", 0d0) &
    + cb_number(params, "absent", 1d2))
  call keep("facts", merge(1, 0, cb_passes(stop, x)) + stop%max_iterations + stop%gtol + sum(limits(2:)))
  call cb_message(result, cb_string(p%name) // " " // cb_text(params, "word", ""))
  print *, "said in Fortran", count(cb_is_linear(p))
  solve = cb_stalled
contains
  subroutine keep(name, value)
    character(*) :: name
    real(c_double) :: value
    s = cb_record(result, name, value)
  end subroutine
  real(c_double) function weighed(v)
    real(c_double) :: v(:)
    integer :: i
    weighed = sum([(i * v(i), i = 1, size(v))])
  end function
  real(c_double) function entries(v)
    real(c_double) :: v(:)
    entries = sum(a%row * (a%column + 1) * v(:size(a%row))) + a%rows + 100 * a%columns
  end function
end function
"""
EVERYTHING_IN_OCTAVE = """
function r = everything(p, stop, params)
  x = p.x0; y = [0.5; -2]; y = y(1:p.m);
  weighed = @(v) (1:numel(v)) * v(:);
  entries = @(a) full((1:rows(a)) * a * (2:columns(a) + 1)') + rows(a) + 100 * columns(a);
  assert(iscolumn(p.grad(x)) && issparse(p.hess(x)) && issparse(p.jac(x)) && islogical(p.is_linear));
  r = struct('x', x, 'fun', p.fun(x), 'grad', weighed(p.grad(x)), 'hessp', weighed(p.hessp(x, x)));
  [f, g] = p.fun(x); r.fun_grad = f + weighed(g);
  r.hess_dense = weighed(p.hess_dense(x)); r.hess = entries(p.hess(x));
  [a, ~, curvatures] = p.hess_parts(x); r.hess_parts = entries(a) + numel(curvatures);
  r.cons = weighed(p.cons(x)); r.jac = entries(p.jac(x));
  [i, j] = p.jac_structure(); r.jac_values = entries(sparse(i, j, p.jac_values(x), p.m, p.n));
  r.lagrangian_hess = entries(p.lagrangian_hess(x, y, 3));
  r.lagrangian_hessp = weighed(p.lagrangian_hessp(x, y, x, 3));
  [i, j] = p.hess_structure(); r.hess_values = entries(sparse(i, j, p.hess_values(x, y, 3), p.n, p.n));
  if ismember('residuals', p.provides)
    r.residuals = weighed(p.residuals(x)); r.residual_jac = entries(p.residual_jac(x));
  end
  r.given = weighed(params.list) + params.rate + 100;
  r.facts = stop.passes(x) + stop.max_iterations + stop.gtol + sum(p.cons_lower(2:end));
  r.message = [p.name, ' ', params.word];
end
"""


def expected(name):
    p = cutebench.load_problem(name)
    x, y = p.x0, np.array([0.5, -2])[: p.m]

    def weighed(v):
        return np.arange(1, v.size + 1) @ v.ravel()

    def entries(a):
        return np.arange(1, a.shape[0] + 1) @ a @ np.arange(2, a.shape[1] + 2) + a.shape[0] + 100 * a.shape[1]

    found = {key: weighed(getattr(p, key)(x)) for key in ("grad", "hess_dense", "cons")}
    found |= {"fun": p.fun(x), "fun_grad": p.fun(x) + found["grad"], "hessp": weighed(p.hessp(x, x))}
    found |= {"hess": entries(p.hess(x)), "jac": entries(p.jac(x)), "jac_values": entries(p.jac(x))}
    parts, hessian = p.hess_parts(x), p.lagrangian_hess(x, y, 3).toarray()
    found |= {"hess_parts": entries(parts.lower) + len(parts.curvatures), "lagrangian_hess": entries(hessian)}
    found |= {"lagrangian_hessp": weighed(hessian @ x), "hess_values": entries(np.tril(hessian))}
    if "residuals" in p.provides:
        found |= {"residuals": weighed(p.residuals(x)), "residual_jac": entries(p.residual_jac(x))}
    return found | {"given": 105.25, "facts": 77 + 1e-6}


@pytest.mark.slow
@pytest.mark.parametrize(
    "language",
    [
        "cc",
        pytest.param("c++", marks=needs("c++")),
        pytest.param("gfortran", marks=needs("gfortran")),
        pytest.param("octave", marks=needs("octave")),
    ],
)
def test_the_whole_interface_gives_what_python_gets(here, language):
    name = "everything.m:everything" if language == "octave" else "lib.so:solve"
    write("everything.m", EVERYTHING_IN_OCTAVE)
    if language == "gfortran":
        sources = [INCLUDE / "cutebench.f90", write("s.f90", EVERYTHING_IN_FORTRAN)]
        subprocess.run(["gfortran", "-fcheck=all", "-shared", "-fPIC", "-o", "lib.so", *sources], check=True)
    elif language != "octave":
        build(EVERYTHING_IN_C, compiler=language, ending=".c" if language == "cc" else ".cpp")
    params = {"list": [1, 2], "rate": 0.25, "word": "é'%s", "misspelt": 1}
    runs = run("[HS71, BARD]", [{"name": name, "params": params}], "limits: {iterations: 77}")
    for row in runs.to_dict("records"):
        assert row["message"].startswith(f"{row['problem']} é'%s"), row["message"]
        assert ("never read the parameter misspelt" in row["message"]) == (language != "octave")
        wanted = expected(row["problem"])
        assert {key: row[key] for key in wanted} == pytest.approx(wanted, rel=1e-12)
    if language == "gfortran":
        assert [log.read_text().count("said in Fortran") for log in Path("results/e/logs").rglob("*.*")] == [1, 1]


FAULTY = """
#include <unistd.h>
static int calls;
CUTEBENCH_SOLVER(remembers) { result->record("calls", ++calls); return CUTEBENCH_STALLED; }
CUTEBENCH_SOLVER(crashes) { abort(); }
CUTEBENCH_SOLVER(strays) { return *(volatile int *)NULL; }
CUTEBENCH_SOLVER(hangs) { for (;;) sleep(1000); }
CUTEBENCH_SOLVER(deaf) { double f; for (;;) problem->fun(result->x, &f); }
CUTEBENCH_SOLVER(heeds) { int status; while (!(status = stop->report(result->x))) {} return status; }
CUTEBENCH_SOLVER(too_long) { result->x[problem->n] = 1; return CUTEBENCH_SOLVED; }
CUTEBENCH_SOLVER(null) { return problem->grad(result->x, NULL); }
CUTEBENCH_SOLVER(lies) { return CUTEBENCH_SOLVED; }
CUTEBENCH_SOLVER(garbage) { return 42; }
CUTEBENCH_SOLVER(wants_number) { params->number("rate", 1); return CUTEBENCH_SOLVED; }
CUTEBENCH_SOLVER(gives_up) { strcpy(result->message, "singular"); return CUTEBENCH_ERROR; }
"""


@pytest.mark.slow
def test_each_fault_costs_its_own_run(here):
    outcomes = {
        # On Windows, what `abort` does depends on the compiler's C runtime.
        **({} if ON_WINDOWS else {"crashes": ("crashed", "SIGABRT")}),
        "strays": ("crashed", "access violation" if ON_WINDOWS else "SIGSEGV"),
        "hangs": ("time_limit", "killed"),
        "deaf": ("evaluation_limit", "all 20"),
        "heeds": ("time_limit", ""),
        "too_long": ("error", "beyond the 2 values of result->x"),
        "null": ("error", "NULL"),
        "lies": ("false_convergence", "claimed success"),
        "garbage": ("error", "returned 42"),
        "wants_number": ("error", "rate must be a number, not 'fast'"),
        "gives_up": ("error", "singular"),
    }
    build(FAULTY)
    solvers = [{"name": f"lib.so:{name}", "label": name, "params": {"rate": "fast"}} for name in outcomes]
    runs = run("[ROSENBR]", solvers, "limits: {cpu_seconds: 0.1, evaluations: 20}").set_index("solver")
    for name, (status, text) in outcomes.items():
        assert runs.at[name, "status"] == status, runs.loc[name]
        assert text in runs.at[name, "message"], runs.loc[name]
    assert runs.at["deaf", "nfev"] == 20
    assert runs.at["heeds", "f"] == pytest.approx(24.2)


def test_static_variables_start_afresh_and_a_rebuilt_library_is_run_again(here):
    build(FAULTY)
    first = run("[ROSENBR, BARD, CUBE]", "[lib.so:remembers]")
    assert first["calls"].tolist() == [1, 1, 1]
    assert first.equals(run("[ROSENBR, BARD, CUBE]", "[lib.so:remembers]"))
    build(FAULTY.replace("++calls", "calls += 2"))
    assert run("[ROSENBR, BARD, CUBE]", "[lib.so:remembers]")["calls"].tolist() == [2, 2, 2]


@needs_elf
def test_what_cannot_be_loaded_is_named_before_any_run(here):
    build("CUTEBENCH_SOLVER(solve) { return 0; }")
    build("int elsewhere(void);\nCUTEBENCH_SOLVER(solve) { return elsewhere(); }", "unlinked.so")
    write("next/cutebench.h", (INCLUDE / "cutebench.h").read_text().replace("VERSION 2", "VERSION 3"))
    build("CUTEBENCH_SOLVER(solve) { return 0; }", "newer.so", include="next")
    subprocess.run(["cc", "-shared", "-o", "plain.so", write("plain.c", "int solve(void) { return 0; }")], check=True)
    content = Path("lib.so").read_bytes()
    Path("other.so").write_bytes(content[:18] + b"\x15\0" + content[20:])
    shutil.copy("lib.c", "text.so")
    for name, text in {
        "build/lib.so:solve": "Has it been built",
        "lib.c:solve": "is source code",
        "lib.so:slove": "no function 'slove'",
        "unlinked.so:solve": "elsewhere",
        "newer.so:solve": "version 3 of cutebench.h",
        "plain.so:solve": "not built with cutebench.h",
        "other.so:solve": "built for Linux on PowerPC",
        "text.so:solve": "not a shared library",
    }.items():
        with pytest.raises(InputError, match=text):
            run("[ROSENBR]", [name])
    assert not Path("results/e/runs.parquet").exists()


@pytest.mark.skipif(not ON_WINDOWS, reason="it uses the format and the loader of DLLs")
def test_a_dll_that_cannot_be_loaded_is_named_before_any_run(here):
    build("CUTEBENCH_EXPORT int elsewhere(void) { return 1; }", "needed.dll")
    source = write(
        "s.c", '#include "cutebench.h"\nint elsewhere(void);\nCUTEBENCH_SOLVER(solve) { return elsewhere(); }'
    )
    subprocess.run(["cc", "-shared", f"-I{INCLUDE}", "-o", "lib.dll", source, "needed.dll"], check=True)
    assert run("[ROSENBR]", "[lib.dll:solve]")["status"].tolist() == ["stalled"]
    Path("needed.dll").unlink()
    Path("linux.dll").write_bytes(b"\x7fELF\2\1".ljust(18, b"\0") + b"\x3e\0".ljust(1000, b"\0"))
    for name, text in {"lib": "neither beside it nor on PATH", "linux": "for Linux.*this is Windows on"}.items():
        with pytest.raises(InputError, match=text):
            run("[BEALE]", [f"{name}.dll:solve"])


def test_a_python_module_may_still_be_called_so(here):
    write("mine/__init__.py", "")
    write("mine/so.py", "def solve(problem, stop): return [1, 1]")
    assert run("[ROSENBR]", "[mine.so:solve]")["solved"].all()
