import subprocess

from helpers import COMMAND, write


def test_a_sets_notes_stand_beneath_its_heading(here):
    for name in ("one", "two"):
        write(f"{name}.csv", f"problem,solver,solved,time\nP,A,true,1\nP,B,true,2\nP,{name},true,")
    command = [*COMMAND, "profile", "one.csv", "two.csv", "--format", "csv"]
    lines = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
    ).stdout.splitlines()
    assert [line.startswith("Note") for line in lines] == [False, False, *[False, True] * 2]
    assert "two" in lines[5]
