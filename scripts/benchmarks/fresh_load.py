"""Measure the loading of one problem in a new process that has already imported the back end."""

import json
import os
import resource
import subprocess
import sys
import time
from typing import Any, NamedTuple


class Load(NamedTuple):
    """Memory is in bytes. `cpu` includes compilers that the load started."""

    seconds: float
    cpu: float
    before: int
    kept: int
    peak: int


def fresh_load(name: str, params: dict[str, Any], backend: str, cache: str) -> Load:
    environment = {key: value for key, value in os.environ.items() if key != "PYCUTEST_CACHE"}
    # Through a shell that forks, because a process inherits the peak memory of the one it replaces.
    command = ["sh", "-c", '"$@"; exit $?', "sh", sys.executable, __file__, json.dumps([name, params, backend])]
    output = subprocess.check_output(command, env=environment | {"CUTEBENCH_CACHE": cache}, stderr=subprocess.DEVNULL)
    return Load(*json.loads(output.splitlines()[-1]))


if __name__ == "__main__":
    import psutil

    from cutebench import load_problem
    from cutebench.problems.backends import pycutest

    name, params, backend = json.loads(sys.argv[1])
    if backend == "pycutest":
        pycutest.require()
    before, start, cpu = psutil.Process().memory_info().rss, time.perf_counter(), sum(os.times()[:4])
    problem = load_problem(name, params, backend)
    problem.fun_grad(problem.x0)
    seconds, cpu = time.perf_counter() - start, sum(os.times()[:4]) - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([seconds, cpu, before, psutil.Process().memory_info().rss - before, peak]))
