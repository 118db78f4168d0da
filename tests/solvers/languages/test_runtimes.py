"""What a native solver's runtime keeps from run to run: threads, random numbers and output."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from helpers import ON_WINDOWS, ROOT, cli, write
from toolchains import INCLUDE, build, needs, run

import cutebench

FORTRAN = """
integer(c_int) function solve(p, stop, params, result) bind(c)
  use cutebench
  implicit none
  type(cb_problem) :: p
  type(cb_stop) :: stop
  type(cb_params) :: params
  type(cb_result) :: result
  real(c_double), pointer :: x(:)
  x => cb_array(result%x, p%n)
  call random_number(x)
  print *, "said in Fortran"
  if (cb_number(params, "ends", 0d0) > 0) call finish()
  solve = cb_stalled
end function

subroutine finish()
  stop
end subroutine
"""


def build_fortran():
    subprocess.run(
        ["gfortran", "-shared", "-fPIC", "-o", "lib.so", INCLUDE / "cutebench.f90", write("s.f90", FORTRAN)], check=True
    )


@needs("cc")
def test_threads_of_openmp_outlive_a_run_unharmed(here):
    starter = (ROOT / "configs" / "starter" / "c" / "my_solver.c").read_text()
    loop = "    for (int i = 0; i < n; i++) sum += a[i] * b[i];"
    source = write("s.c", starter.replace(loop, f"#pragma omp parallel for num_threads(2) reduction(+:sum)\n{loop}"))
    command = ["cc", "-fopenmp", "-shared", "-fPIC", f"-I{INCLUDE}", "-o", "lib.so", source, "-lm"]
    if subprocess.run(command).returncode:
        pytest.skip("cc has no OpenMP")
    assert loop in starter
    assert run("[BEALE]", "[lib.so:solve]", "seeds: 30")["solved"].all()


@pytest.mark.parametrize("language", [pytest.param(name, marks=needs(name)) for name in ("cc", "gfortran")])
def test_random_numbers_depend_on_the_seed_alone(here, language):
    if language == "cc":
        other = "rand()" if ON_WINDOWS else "drand48()"
        build(f"CUTEBENCH_SOLVER(solve) {{ result->x[0] = rand() * 1e-9; result->x[1] = {other}; return 1; }}")
    else:
        build_fortran()
    runs = run("[ROSENBR, BEALE]", "[lib.so:solve]", "seeds: 3")
    points = [tuple(x) for x in runs["x"]]
    assert points[:3] == points[3:]
    assert all(len(set(values)) == 3 for values in zip(*points, strict=True))
    assert "This run agrees with it" in cli("debug", "results/e", "BEALE", "lib.so:solve", "--seed", 2)


@needs("gfortran")
def test_fortran_prints_to_the_log_though_its_runtime_came_first_and_its_stop_is_named(here):
    build_fortran()
    name = "libgfortran-5" if ON_WINDOWS else "gfortran"
    write("site/sitecustomize.py", f"import ctypes.util; ctypes.CDLL(ctypes.util.find_library({name!r}))")
    write("e.yaml", "problems: [ROSENBR]\nsolvers: [{name: lib.so:solve, sweep: {ends: [0, 1]}}]")
    cli("run", "e.yaml", env={"PYTHONPATH": os.pathsep.join(map(str, [Path("site").absolute(), ROOT]))})
    assert [log.read_text().strip() for log in Path("results/e/logs").iterdir()] == ["said in Fortran"] * 2
    message = cutebench.load_results("results/e")["message"][1]
    assert re.search(r"(?s)STOP in Fortran, or exit in C.*said in Fortran", message)
