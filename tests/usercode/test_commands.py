"""The files that a command names."""

import os

import pytest
from helpers import write

from cutebench.usercode.observer import named_files, named_in_command_line


def as_names(paths):
    return {os.path.normpath(path).replace(os.sep, "/") for path in paths}


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("sh a.sh", {"a.sh"}),
        ("./a.sh 'with space.txt' > out.txt 2>> log.txt", {"a.sh", "with space.txt"}),
        ("K=1 ./a.sh|cat --from=out.txt", {"a.sh", "out.txt"}),
        ("cd sub && sh b.sh\ncat < ../log.txt", {"sub/b.sh", "log.txt"}),
        ("cat sub/*.sh $SCRIPT", {"sub/b.sh", "a.sh"}),
        ("bash -ec 'sh a.sh'", {"a.sh"}),
        ("echo 'a.sh", set()),
    ],
)
def test_a_shell_command_names_its_scripts_and_inputs_but_not_its_redirected_output(here, monkeypatch, command, named):
    monkeypatch.setenv("SCRIPT", "a.sh")
    files = {write(name, "").as_posix() for name in ("a.sh", "sub/b.sh", "with space.txt", "out.txt", "log.txt")}
    assert as_names(named_files(["/bin/sh", "-c", command])) & files == named


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ('a "with space.txt" --from=log.txt', {"a.bat", "with space.txt", "log.txt"}),
        (r'C:\Windows\cmd.exe /c "a.bat "with space.txt" > out.txt 2>>log.txt"', {"a.bat", "with space.txt"}),
        ("cmd /d /C cd sub && b < ../log.txt", {"sub/b.exe", "log.txt"}),
        ("", set()),
    ],
)
def test_so_does_a_command_line_of_windows(here, line, named):
    files = {write(name, "").as_posix() for name in ("a.bat", "sub/b.exe", "with space.txt", "out.txt", "log.txt")}
    assert as_names(named_in_command_line(line)) & files == named
