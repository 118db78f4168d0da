"""What a call costs from C, Octave and Julia, and through pycutest's interface.

    python scripts/benchmarks/languages.py [crossing] [first] [layer]

`crossing` needs a C compiler, Octave and Julia, `first` needs Julia, and `layer` needs Fortran CUTEst.
Exits 1 if a target is missed.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path
from typing import Any

from targets import Targets
from timing import nearby_points, seconds_per_call, table1

import cutebench
from cutebench import pycutest
from cutebench.problems import catalogue

CALLS = 20_000
_SOLVERS = {
    "python.py": f"""
def solve(problem, stop, gradient):
    x, call = problem.x0, problem.fun_grad if gradient else problem.fun
    for _ in range({CALLS}):
        call(x)
    return x
""",
    "native.c": f"""
#include "cutebench.h"
CUTEBENCH_SOLVER(solve) {{
    double f, g[10], gradient = params->number("gradient", 0);
    for (int k = 0; k < {CALLS}; k++) gradient ? problem->fun_grad(result->x, &f, g) : problem->fun(result->x, &f);
    return CUTEBENCH_STALLED;
}}
""",
    "octave_solve.m": f"""
function x = octave_solve(problem, stop, params)
  x = problem.x0;
  for k = 1:{CALLS}
    if params.gradient, [f, g] = problem.fun_grad(x); else, f = problem.fun(x); end
  end
end
""",
    "julia.jl": f"""
function solve(problem, stop; gradient)
    x = problem.x0
    for _ in 1:{CALLS}
        gradient == 1 ? problem.fun_grad(x) : problem.fun(x)
    end
    return x
end
""",
}


def bare_round_trip() -> float:
    """The µs of CPU time in which two processes pass a byte to and fro. No call over pipes can cost less."""
    (asked, ask), (answered, answer) = os.pipe(), os.pipe()
    before = time.process_time()
    if not (child := os.fork()):
        for _ in range(CALLS):
            os.write(answer, os.read(asked, 1))
        os._exit(0)
    for _ in range(CALLS):
        os.write(ask, b".")
        os.read(answered, 1)
    own, usage = time.process_time() - before, os.wait4(child, 0)[2]
    for descriptor in (asked, ask, answered, answer):
        os.close(descriptor)
    return (own + usage.ru_utime + usage.ru_stime) * 1e6 / CALLS


def crossing(targets: Targets) -> None:
    names = {"Python": "python.py:solve", "C": "native.so:solve", "Octave": "octave_solve.m:octave_solve"}
    names["Julia"] = "julia.jl:solve"
    solvers = [{"name": name, "label": label, "sweep": {"gradient": [0, 1]}} for label, name in names.items()]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, text in _SOLVERS.items():
            Path(name).write_text(text)
        shutil.copy(Path(cutebench.__file__).parent / "solvers" / "languages" / "include" / "cutebench.h", ".")
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", "-o", "native.so", "native.c"], check=True)
        Path("e.yaml").write_text(f"problems: [{{name: GENROSE, params: {{N: 10}}}}]\nsolvers: {solvers}")
        rounds = [cutebench.run("e.yaml", backend="embedded", jobs=1, fresh=True) for _ in range(5)]
    if any((runs["nfev"] != CALLS).any() for runs in rounds):
        raise SystemExit(f"a solver did not make its calls: {rounds[0]['message'].tolist()}")

    def microseconds(label: str) -> float:
        return min(runs.set_index("solver").at[label, "cpu_time"] for runs in rounds) * 1e6 / CALLS

    print(f"A bare round trip over pipes takes {min(bare_round_trip() for _ in range(5)):.3g} µs here.")
    for gradient, call in enumerate(("fun", "fun_grad")):
        plain = microseconds(f"Python gradient={gradient}")
        for language, most in (("C", 3), ("Octave", 200), ("Julia", 20)):
            more = microseconds(f"{language} gradient={gradient}") - plain
            targets.at_most(f"µs that {call} costs from {language}, beyond Python's {plain:.2g}", more, most)


def first(targets: Targets) -> None:
    """Julia compiles a solver at its first call, which must not be charged to the problem that comes first."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        command = [sys.executable, "-m", "cutebench", "init", "mine", "--language", "julia"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        names, seconds = ["GENROSE", "ROSENBR", "BEALE", "ARWHEAD", "BARD"], []
        for order in (names, names[::-1]):
            Path("e.yaml").write_text(f"problems: {order}\nsolvers: [mine/my_solver.jl:solve]")
            runs = cutebench.run("e.yaml", backend="embedded", jobs=1, fresh=True).set_index("problem")
            if not runs["solved"].all():
                raise SystemExit(f"the starter failed: {runs['message'].tolist()}")
            seconds.append(runs.loc[[names[0], names[-1]], ["cpu_time", "wall_time"]])
    print(*seconds, sep="\n")
    gap = (seconds[0] - seconds[1]).abs().max(axis=None)
    targets.at_most("ms between a problem's time when it is run first and when last", 1e3 * gap, 50)


def layer(targets: Targets) -> None:
    ratios = []
    for spec in table1(lambda n: n >= 1000):
        if catalogue.find(spec.name).source == "s2mpj":
            fortran: Any = cutebench.load_problem(spec.name, spec.params, "pycutest")
            both = fortran.pycutest, pycutest.import_problem(spec.name, sifParams=spec.params, sifOptions=["-force"])
            calls: list[Any] = [lambda x, problem=problem: problem.obj(x, gradient=True) for problem in both]
            theirs, ours = seconds_per_call(calls, nearby_points(fortran.x0))
            ratios.append(theirs / ours)
            print(f"{spec.label:10} n={fortran.n:<6} {1e6 * theirs:7.1f} µs against {1e6 * ours:6.1f}", flush=True)
    name = f"pycutest's time for obj(x, gradient=True) over ours, on {len(ratios)} problems (least {min(ratios):.2g})"
    targets.at_least(name, statistics.geometric_mean(ratios), 10)


if __name__ == "__main__":
    Targets().run([crossing, first, layer], sys.argv[1:])
