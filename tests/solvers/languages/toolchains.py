import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, write

import cutebench
from cutebench.common import system

INCLUDE = ROOT / "cutebench" / "solvers" / "languages" / "include"
needs_elf = pytest.mark.skipif(sys.platform != "linux", reason="it uses the format and the linker of Linux's libraries")


def needs(*programs):
    for program in system.LACKING.keys() & programs:
        return pytest.mark.skip(reason=system.LACKING[program])
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"not installed: {', '.join(missing)}")


def build(source, name="lib.so", compiler="cc", ending=".c", include=INCLUDE):
    head = '#include "cutebench.h"\n#include <math.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n'
    file = write(Path(name).with_suffix(ending), head + source)
    subprocess.run([compiler, "-Wall", "-Werror", "-shared", "-fPIC", f"-I{include}", "-o", name, file], check=True)


def run(problems, solvers, more="", **options):
    experiment = write("e.yaml", f"problems: {problems}\nsolvers: {solvers}\n{more}")
    return cutebench.run(experiment, jobs=1, **options)
