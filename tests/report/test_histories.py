"""The figures of how single runs went."""

import pandas as pd
import pytest
from helpers import ROOT, cli, run_on_one_core

import cutebench
from cutebench import Results, load_history

SEEDS = ROOT / "tests/data/format_1_seeds/stored"


def halving(problem, stop):
    for k in range(3):
        stop.report(problem.x0 / 2**k, alpha=0.5**k, nfev=k, **({"step": 2.0, "g": problem.x0} if k else {}))
    return problem.x0


@pytest.mark.slow
def test_a_solvers_own_numbers_go_into_the_history_and_survive_other_runs(here, caplog):
    experiment = {"problems": ["ROSENBR"], "solvers": [halving], "history": True}
    run_on_one_core(experiment, "r")
    assert "histories lack g" in caplog.text
    for solvers in (["als"], [halving, "als"]):  # its run is put aside, and comes back
        run_on_one_core(experiment | {"solvers": solvers}, "r")
    history = cutebench.load_history("r").fillna(-1).set_index("solver")
    own = history.loc["halving", ["alpha", "step", "reported_nfev", "nfev"]].to_numpy().T.tolist()
    assert own == [[-1, 1, 0.5, 0.25], [-1, -1, 2, 2], [-1, 0, 1, 2], [0, 0, 0, 0]]
    assert set(history.loc["als", "alpha"]) == {-1}
    assert Results("r").history("ROSENBR", "alpha").axes[0].lines[0].get_ydata().tolist() == [1, 0.5, 0.25]
    assert len(Results("r").history("ROSENBR", "grad_norm").axes[0].lines) == 2
    assert "Did you mean alpha" in cli("profile", "r", "--history", "alfa", status=2)
    assert "alpha=0.25" in cli("debug", "r", "ROSENBR", "halving")
    assert "ROSENBR: alpha at each iteration" in Results("r").report().paths[0].read_text("utf-8")


def test_seeds_share_one_convergence_plot(here):
    results = Results(SEEDS)
    (saved,) = results.save_figures("out", formats="csv")
    assert [name for name in saved.names if name.startswith("convergence")] == ["convergence_HS4"]
    found = load_history(SEEDS, evaluations=True).query("problem == 'HS4'")
    ends = (found.groupby(["solver", "seed"])["f"].min() - found["f"].min()).groupby("solver")
    last = pd.read_csv("out/convergence_HS4.csv").groupby("solver").last()
    assert last[["median", "low", "high"]].to_numpy() == pytest.approx(ends.agg(["median", "min", "max"]).to_numpy())
    assert len(results.history("HS4", against="work").axes[0].collections) == 2


def test_one_seed_can_be_drawn_alone():
    axes = Results(SEEDS).history("HS4 #1", against="work").axes[0]
    assert (axes.get_title(), len(axes.collections)) == ("HS4 #1: convergence", 0)
