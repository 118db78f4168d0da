"""Results move between Linux and Windows with the same ids, whatever a checkout has done to their line ends."""

import hashlib
import json
import os
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, run_on_one_core, wait_until, write
from nl_texts import POOLING

from cutebench import InputError
from cutebench.config.experiment import read_experiment
from cutebench.runner.experiment import still_to_do
from cutebench.runner.planning.plan import Plan
from cutebench.runner.verification import verify
from cutebench.usercode import digests
from cutebench.usercode.messages import Redaction
from cutebench.usercode.other_languages import capture_octave
from cutebench.usercode.python import capture_python

FILES = {
    "e.yaml": "problems: [models/*.nl, models/EVERY.SIF]\nsolvers: [{name: 's.py:solve', watch: [data]}]\n",
    "s.py": "from mine.deep.core import solve\n",
    "mine/__init__.py": "",
    "mine/Zeta.py": "# é\n",
    "mine/deep/core.py": "def solve(problem, stop):\n    return problem.x0 * float(open('seen/k.txt').read())\n",
    "data/B.txt": "1\n2\n",
    "data/a/б.txt": "3\n",
    "seen/k.txt": "1\n",
    "models/p.nl": POOLING,
    "models/EVERY.SIF": (ROOT / "tests/data/sif/EVERY.SIF").read_text(encoding="utf-8"),
}
RUN_IDS = ["30780558f47d82f8eae9b7bc", "cfd5a307ce0e82f8eae9b7bc"]  # as released versions give them with LF


def convert(folder, line_end):
    for path in Path(folder).rglob("*"):
        if path.is_file() and b"\0" not in (content := path.read_bytes()):
            path.write_bytes(content.replace(b"\r\n", b"\n").replace(b"\n", line_end))


def make_project(line_end):
    for name, text in FILES.items():
        write(name, text)
    convert(".", line_end)


def to_do(config="e.yaml", folder="out"):
    return len(still_to_do(Plan(read_experiment(config)), Path(folder), fresh=False))


@pytest.mark.parametrize(("before", "after"), [(b"\n", b"\r\n"), (b"\r\n", b"\n")])
def test_a_project_and_its_results_survive_other_line_ends(here, monkeypatch, before, after):
    monkeypatch.chdir(write("мой 项目/e.yaml", "").parent)
    make_project(before)
    assert run_on_one_core("e.yaml", "out")["run_id"].tolist() == RUN_IDS
    read = json.loads(Path("out/files.jsonl").read_bytes().splitlines()[0])["files"]["solver"]["read"]
    assert {"seen/k.txt", "mine/deep/core.py"} <= read.keys()
    convert(".", after)
    findings = verify(Path("out"))
    assert (findings.checked, findings.wrong, findings.remarks, to_do()) == (2, [], [], 0)
    write("seen/k.txt", "2\n")
    assert to_do() == 2


@pytest.mark.parametrize("name", ["format_1", "format_1_seeds", "format_1_inputs", "format_1_objects"])
def test_released_results_verify_after_a_checkout_with_crlf(here, name):
    convert(shutil.copytree(ROOT / "tests/data" / name / "stored", "stored"), b"\r\n")
    assert verify(Path("stored")).wrong == []


def test_only_text_loses_its_crlf_and_older_digests_still_match(here, monkeypatch):
    def sha256(content):
        return hashlib.sha256(content).hexdigest()

    monkeypatch.setattr(digests, "_CHUNK_BYTES", 2)
    text, binary = b"a\r\n\xe9\r\nbc\nd\r", b"b3 1\r\n\0\r\n"
    assert digests.content_digest(text) == sha256(b"a\n\xe9\nbc\nd\r")
    assert digests.content_digest(binary) == sha256(binary)
    assert digests.has_digest(text, sha256(text))
    assert digests.has_digest(b"a\n", sha256(b"a\r\n"))
    assert not digests.has_digest(b"b\n", sha256(b"a\r\n"))
    assert not digests.has_digest(binary.replace(b"\r", b""), sha256(binary))
    assert not digests.has_digest("absent", sha256(b""))


def test_an_edit_shows_though_the_size_and_the_date_are_the_same(here, monkeypatch):
    monkeypatch.setattr(digests, "_DATE_RESOLUTION_NS", 0)
    times, state = os.stat(write("k.txt", "1")), digests.state_of("k.txt")

    def edit_shows():
        Path("k.txt").write_bytes(b"2")
        os.utime("k.txt", ns=(times.st_atime_ns, times.st_mtime_ns))
        return digests.state_of("k.txt") != state

    wait_until(edit_shows, 5)


def test_files_have_the_same_names_and_order_everywhere(here):
    here = Path.cwd()
    for name in ("+k/a.m", "+k/B.m", "+k/sub/c.m"):
        write(name, "")
    write("s.m", "k")
    assert [file.name for file in capture_octave("s.m:s", here, []).files] == ["s.m", "+k/B.m", "+k/a.m", "+k/sub/c.m"]
    write("Numpy.py", "import numpy")
    assert list(capture_python(f"{here / 'Numpy.py'}:f", here).sources) == ["Numpy"]


def test_absolute_paths_name_problems_and_solvers_without_their_folders(here):
    here = Path.cwd()
    make_project(b"\n")
    given = {"problems": [str(here / "models" / "p*")], "solvers": [f"{here / 's.py'}:solve"]}
    experiment = read_experiment(write("e.yaml", json.dumps(given)))
    assert [each.label for each in (*experiment.problems, *experiment.solvers)] == ["p", "s.py:solve"]
    with pytest.raises(InputError, match="forward slashes"):
        read_experiment(write("e.yaml", r'problems: ["C:\Users\me\p.nl"]'))


def test_a_message_loses_the_folders_however_it_spells_them(here):
    here = Path.cwd()
    write("s.py", "")
    redaction = Redaction([capture_python("s.py:f", here)], here / "scratch")
    file, others = here / "k.txt", Path(here.anchor, "Users", "someone")
    assert redaction(f"{file} {str(file)!r} {file.as_posix()} {others}") == "k.txt 'k.txt' k.txt ~"
