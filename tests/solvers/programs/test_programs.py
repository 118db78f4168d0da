"""Solvers that are programs, which read a .nl file."""

import re
import shutil
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
import yaml
from helpers import ON_WINDOWS, ROOT, cli, not_on_windows, write
from toolchains import needs, run

import cutebench
from cutebench import InputError
from cutebench.config import stored
from cutebench.errors import WorkError
from cutebench.solvers.programs import running
from cutebench.solvers.programs.program import SolverProgram
from cutebench.solvers.programs.running import read_solution
from cutebench.solvers.registry import specify
from cutebench.store.columns import EVALUATION_COUNTS
from cutebench.store.description import SolverEntry

pytestmark = pytest.mark.slow
NO_SHELL = "it runs no shell scripts. test_any_system.py has a stand-in for it"


def program(name, body):
    """A shell script that stands in for a solver."""
    if ON_WINDOWS:
        pytest.skip(f"Windows: {NO_SHELL}")
    write(name, f'#!/bin/sh\n[ "$1" = -v ] && echo "{name} 1.2.3" && exit\n{body}\n').chmod(0o755)
    return {"name": f"ampl:./{name}", "label": name}


def answer(x, code=0):
    lines = ["it says so", "", "Options", 3, 1, 1, 0, 0, 0, len(x), len(x), *x, f"objno 0 {code}"]
    return "printf '" + "".join(f"{line}\\n" for line in lines) + "' > $1.sol"


def outcome_of(name, params, problem="ROSENBR"):
    """Of one call in this process."""
    spec, problem = specify(name, params), cutebench.load_problem(problem)
    with ExitStack() as cleanup:
        return running.prepare(spec.program, params, problem, Path.cwd(), cleanup)(problem, cutebench.Stop(1e-6, 100))


def manuals_ipopt():
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/guides/ampl.md").read_text(), re.DOTALL)
    return next(yaml.safe_load(block) for block in blocks if "bound_relax_factor" in block)["solvers"][0]


@pytest.mark.nightly
@needs("ipopt")
def test_ipopt_as_the_manual_sets_it_beside_a_solver_with_counts(here):
    problems = "[ROSENBR, HS71, HS114, HS118, {name: AIRCRFTA, form: least_squares}]"
    more = "stop: {gtol: 1e-6, norm: inf}\nseeds: 1\nperturb: {permute: true, start: 0.01}\nhistory: true\nrepeats: 2"
    runs = run(problems, [manuals_ipopt(), "trifilter"], more)
    theirs = runs[runs["solver"] == "ampl:ipopt"]
    assert theirs["solved"].all()
    assert theirs[[*EVALUATION_COUNTS, "iterations"]].isna().all(axis=None)
    assert (theirs["cpu_time"] > 1e-3).all()
    assert theirs["libraries"].str.match(r"ampl:ipopt 3\.\d+").all()
    assert "none wrong, of 10 runs" in cli("verify", "results/e")
    results = cutebench.Results("results/e")
    assert "evaluates the functions with its own code" in results.ranking("cpu_time").to_markdown()
    assert "Left out, not reporting" in results.table("nfev").to_markdown() + " ".join(
        cli("table", "results/e").split()
    )
    results.report("report.html")
    assert "neither counted nor limited" in Path("report.html").read_text()
    again = cutebench.run("results/e", "again", problems=["HS71"], solvers=["ampl:ipopt"], jobs=1)
    assert again["f"].tolist() == theirs.loc[theirs["problem"].str.startswith("HS71"), "f"].tolist()


@needs("ipopt")
def test_ipopts_multipliers_have_our_sign_and_order(here):
    problem = cutebench.load_problem("HS73")  # a linear constraint comes first, so the file has another order
    with ExitStack() as cleanup:
        solve = running.prepare(SolverProgram("ipopt"), {"tol": 1e-10}, problem, Path.cwd(), cleanup)
        outcome = solve(problem, cutebench.Stop(1e-6, 100))
    residual = problem.grad(outcome.x) + problem.jac(outcome.x).T @ outcome.multipliers
    assert abs(residual[outcome.x > 1e-4]).max() < 1e-6


@needs("ipopt")
def test_ipopts_own_view_of_its_result_arrives(here):
    options = {"error": {"mu_stratgy": "adaptive"}, "iteration_limit": {"max_iter": 2}, "false_convergence": {"tol": 1}}
    runs = run("[HS71]", [{"name": "ampl:ipopt", "label": label, "params": given} for label, given in options.items()])
    assert runs["status"].tolist() == list(options)
    assert "mu_stratgy" in runs["message"][0]


def test_each_fault_costs_its_own_run_and_leaves_no_process(here):
    outcomes = {
        "right": (answer([1, 1]), "solved", "it says so"),
        "lies": (answer([0, 0]), "false_convergence", "claimed success"),
        "gives_up": (answer([0, 0], 400), "iteration_limit", "it says so; the gradient norm"),
        "silent": ("echo no licence found; exit 3", "error", r"status 3, and wrote no .sol file.*\n  no licence found"),
        "dies": ("kill -SEGV $$", "crashed", "dies was killed by SIGSEGV"),
        "cut": (answer([1, 1]) + "; head -n 12 $1.sol > a; mv a $1.sol", "error", "cannot be read: it ends too soon"),
        "other": (answer([1, 1, 1]), "error", "it is for 3 variables"),
        "spins": ("sleep 987.6 & sh -c 'while :; do :; done' 987.6", "time_limit", "exceeded 0.3 s of CPU"),
        "swells": ("head -c 900000000 /dev/zero | tail -c 800000000", "memory_limit", "50 MB"),
    }
    solvers = [program(name, body) for name, (body, _, _) in outcomes.items()]
    runs = run("[ROSENBR]", solvers, "limits: {cpu_seconds: 0.3, memory_mb: 50}").set_index("solver")
    for name, (_, status, text) in outcomes.items():
        assert runs.at[name, "status"] == status, runs.loc[name].tolist()
        assert re.search(text, runs.at[name, "message"]), runs.loc[name].tolist()
    assert not [p for p in psutil.process_iter(["cmdline"]) if "987.6" in (p.info["cmdline"] or ())]
    assert "none wrong" in cli("verify", "results/e")


def test_it_gets_the_exported_file_and_its_options_as_they_are_and_a_rebuild_redoes_its_runs(here, monkeypatch):
    monkeypatch.setenv("mine_options", "tol=1")
    keeps = f'cp $1.nl "{Path.cwd()}/seen.nl"; printf "%s\\n" "$@" $mine_options > "{Path.cwd()}/arguments"; '
    program("mine", keeps + answer([0, 0]))
    params = {"tol": 1e-8, "quiet": True, "word": '$(touch x); "a" b', "alone": None}
    solvers = yaml.safe_dump(
        [{"name": f"ampl:{Path.cwd()}/mine", "params": params}], default_flow_style=True, width=999
    )
    first = run("[ROSENBR]", solvers)
    assert first["solver"][0] == "ampl:mine"
    assert str(Path.cwd()) not in Path("results/e/experiment.json").read_text()
    options = ["alone", "quiet=yes", "tol=1e-08", 'word="$(touch x); ""a"" b"']
    assert Path("arguments").read_text().splitlines() == ["problem", "-AMPL", *options]
    cli("export", "ROSENBR")
    assert Path("seen.nl").read_text() == Path("ROSENBR.nl").read_text()
    program("mine", answer([1, 1]))
    assert not first["solved"][0]
    assert run("[ROSENBR]", solvers)["solved"][0]
    assert cutebench.run("results/e", "again", jobs=1)["solved"][0]
    shutil.move("mine", "gone")
    with pytest.raises(InputError, match="holds no copy of a program"):
        cutebench.run("results/e", "again", jobs=1)


@pytest.mark.parametrize(
    ("more", "text"),
    [
        ("limits: {evaluations: 100}", "budget"),
        ("perturb: {noise: 0.01}\nstop: {test: decrease}", "noise"),
        ("derivatives: false", "withheld"),
    ],
)
def test_what_needs_single_evaluations_is_unsupported(here, more, text):
    row = run("[ROSENBR]", [program("mine", answer([1, 1]))], more).iloc[0]
    assert row["status"] == "unsupported"
    assert text in row["message"]


def test_a_fault_of_the_experiment_is_named_before_any_run(here):
    write("plain", "")
    for entry, text in [
        ("ampl:knitr0", "no program knitr0 is on PATH"),
        ("ampl:bin/absent", "there is no program bin/absent"),
        ("ampl:./plain", "not executable"),
        ("ampl:", "names no program"),
        ({"name": "ampl:sh", "params": {"-c": 1}}, "cannot be the name"),
        ({"name": "ampl:sh", "params": {"a": [1]}}, "one number or one line"),
    ]:
        with pytest.raises(InputError, match=text):
            run("[ROSENBR]", [entry])


@pytest.mark.parametrize(
    ("code", "message", "status"),
    [
        (401, "Ipopt 3.14.19: Maximum CPU Time Exceeded.", "time_limit"),
        (400, "Ipopt 3.14.19: Maximum Number of Iterations Exceeded.", "iteration_limit"),
        (403, "time limit with a feasible solution; 12 simplex iterations", "time_limit"),
        (401, "iteration limit; solve time 0.2", "iteration_limit"),
        (472, "stopped", "time_limit"),
        (400, "stopped", "iteration_limit"),
        (480, "memory limit reached", "memory_limit"),
        (409, "gap limit reached", "stalled"),
        (0, "solved within the time limit", "solved"),
    ],
)
def test_the_message_or_else_the_code_tells_which_limit_was_reached(code, message, status):
    assert read_solution(f"{message}\n\nOptions\n0\n0\n0\n1\n1\n5\nobjno 0 {code}\n", 1, 0).status == status


@needs("ipopt")
def test_ipopts_limit_on_time_is_one_on_time(here):
    assert outcome_of("ampl:ipopt", {"max_cpu_time": 1e-9}).status == "time_limit"


def test_a_limit_that_is_reached_before_any_point_is_found_is_no_error(here):
    program("late", r"printf 'time limit reached\n\nOptions\n0\n0\n0\n2\n0\nobjno 0 472\n' > $1.sol")
    outcome = outcome_of("ampl:./late", {})
    assert (outcome.status, outcome.x.tolist()) == ("time_limit", [-1.2, 1])


def test_a_program_gets_the_whole_path_of_a_file_that_an_option_names(here):
    program("mine", '. "${3#config=}"')
    write("mine.cfg", answer([1, 1]))
    assert outcome_of("ampl:./mine", {"config": "mine.cfg"}).x.tolist() == [1, 1]


def test_a_stored_experiment_is_repeated_only_with_the_same_file_of_options(here):
    write("my.opt", "tol 1")
    spec = specify("ampl:ipopt", {"option_file_name": "my.opt"})
    entry = SolverEntry(label="mine", key="", name=spec.name, params=spec.params, source_digest=spec.source_digest)
    assert stored._program(entry) == spec
    write("my.opt", "tol 2")
    with pytest.raises(InputError, match="holds no copy of a program or of its files"):
        stored._program(entry)


def test_input_files_and_watched_ones_are_part_of_a_programs_identity_and_its_output_is_not(here):
    def digests():
        return [
            specify("ampl:ipopt", {"option_file_name": str(Path("a.txt").absolute())}).source_digest,
            specify("ampl:other", {"option_file_name": str(Path("a.txt").absolute())}).source_digest,
            specify("ampl:ipopt", {}, watch=["*.txt"]).source_digest,
        ]

    write("a.txt", "tol 1")
    before = digests()
    write("a.txt", "tol 2")
    assert len({*before, *digests()}) == 6
    write("mumps", "")
    assert specify("ampl:ipopt", {"output_file": "a.txt", "linear_solver": "mumps"}).source_digest is None


def test_a_file_of_options_that_is_absent_or_changes_meanwhile_is_refused(here):
    with pytest.raises(InputError, match=r"names the file my\.opt, which does not exist"):
        specify("ampl:ipopt", {"option_file_name": "my.opt"})
    write("my.opt", "tol 1")
    spec = specify("ampl:ipopt", {"option_file_name": "my.opt"})
    write("my.opt", "tol 2")
    with pytest.raises(InputError, match=r"my\.opt changed while the experiment was running"):
        spec.program.require_same_files()


@needs("ipopt")
def test_ipopt_reads_a_file_of_options_beside_the_experiment(here):
    write("my.opt", "max_iter 1\n")
    assert outcome_of("ampl:ipopt", {"option_file_name": "my.opt"}).status == "iteration_limit"


@not_on_windows(NO_SHELL)
def test_scip_gets_its_options_in_a_settings_file_and_an_unknown_one_is_an_error(here):
    keeps = f'cp scip.set "{Path.cwd()}/seen"; grep -q gapp scip.set && echo "unknown parameter <limits/gapp>" >&2'
    write("global", f'#!/bin/sh\n[ "$1" = -v ] && echo "SCIP version 10.1.0" && exit\n{keeps}\n{answer([1, 1])}')
    Path("global").chmod(0o755)
    outcome_of("ampl:./global", {"limits/gap": 1e-4, "lp/presolving": False, "lp/pricing": "s", "nlp/solver": "ipopt"})
    assert (
        Path("seen").read_text() == 'limits/gap = 0.0001\nlp/presolving = False\nlp/pricing = s\nnlp/solver = "ipopt"\n'
    )
    with pytest.raises(WorkError, match="global has no option limits/gapp"):
        outcome_of("ampl:./global", {"limits/gapp": 1})


@needs("scip")
def test_scip_stops_at_the_gap_that_it_is_given(here):
    params = {"limits/gap": 0.9, "lp/presolving": False, "lp/pricing": "s", "nlp/solver": "ipopt"}
    assert outcome_of("ampl:scip", params, "HS71").message == "gap limit reached"
    with pytest.raises(WorkError, match="scip has no option gap"):
        outcome_of("ampl:scip", {"gap": 0.9, "limits/time": 0}, "HS71")


@not_on_windows(NO_SHELL)
def test_the_version_of_a_program_that_wants_another_flag_is_recorded(here):
    write("uno", '#!/bin/sh\n[ "$1" = --v ] && echo "Uno 2.3.0" && exit\necho "ASL 1.0 cannot open $1.nl"; exit 1')
    Path("uno").chmod(0o755)
    assert specify("ampl:./uno", {}).program.versions() == {"ampl:uno": "2.3.0"}
