"""The interface to the operating system, on whichever this runs."""

import os
import re
import subprocess
import sys
import time

import pytest
from helpers import ROOT

from cutebench.common import system


def test_no_other_module_asks_which_system_it_runs_on():
    asking = re.compile(r"sys\.platform|os\.name\b|platform\.system\(\) [=!i]")
    files = [path for path in (ROOT / "cutebench").rglob("*.py") if asking.search(path.read_text(encoding="utf-8"))]
    assert files
    assert [path for path in files if not path.is_relative_to(ROOT / "cutebench/common/system")] == []


def test_an_alarm_interrupts_the_main_thread_unless_it_is_cancelled():
    def spin(seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            pass

    def interrupt(*_):
        raise TimeoutError

    alarm = system.Alarm(interrupt)
    try:
        with pytest.raises(TimeoutError):
            alarm.set(0.01)
            spin(60)
        alarm.set(0.3)
        alarm.set(0)
        spin(0.4)
    finally:
        alarm.close()


def test_a_child_appends_to_a_file_that_has_been_emptied(tmp_path):
    descriptor, printing = system.open_to_append(path := tmp_path / "журнал"), [sys.executable, "-c", "print(end='x')"]
    subprocess.run(printing, stdout=descriptor, check=True)
    os.truncate(path, 0)
    subprocess.run(printing, stdout=descriptor, check=True)
    os.close(descriptor)
    assert path.read_bytes() == b"x"


@pytest.mark.parametrize(("code", "is_crash"), [("os.abort()", True), ("os._exit(-1)", False), ("os._exit(9)", False)])
def test_a_crash_is_told_from_an_exit(code, is_crash):
    status = subprocess.run([sys.executable, "-c", f"import os; {code}"], capture_output=True).returncode
    assert (system.crash_name(status) is not None) == is_crash
