"""Reports as a reader meets them, in Chromium."""

import re
import shlex
import shutil
from contextlib import chdir, contextmanager
from pathlib import Path

import pytest
from helpers import HOSTILE_LABEL, ROOT, cli, nightly, run_on_one_core, runs, write

import cutebench
from cutebench.report.figures import batch
from cutebench.report.options import Options
from cutebench.report.page import details, embedding
from cutebench.report.page.html import report
from cutebench.store.result_set import ResultSet
from cutebench.store.sources import read_folder

playwright_api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect, sync_playwright = playwright_api.expect, playwright_api.sync_playwright
CHROMIUM = shutil.which("chromium")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
pytestmark = [pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed"), pytest.mark.slow]


@pytest.fixture
def opened(here):
    """Opens a file offline, and fails if it asks for another or a script breaks."""

    @contextmanager
    def open_page(path, scripts=True, **device):
        address, faults = (here / path).absolute().as_uri(), []
        device.setdefault("viewport", {"width": 1300, "height": 900})
        page = browser.new_page(offline=True, java_script_enabled=scripts, **device)
        page.on("pageerror", faults.append)
        page.on("request", lambda asked: asked.url.startswith((address, "data:", "blob:")) or faults.append(asked.url))
        page.goto(address)
        if scripts:
            page.wait_for_selector("body[data-ready]")
        yield page
        assert not faults

    # Playwright keeps an event loop in this thread, which other tests must not meet.
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield open_page
        browser.close()


@pytest.fixture
def one_picture(request, monkeypatch):
    """For a test that looks at no static picture, which take most of a report's time. The nightly run draws all."""

    def first_alone(plots, formats):
        return list(batch.render_all(plots[:1], formats)) * len(plots)

    if not request.config.getoption("--nightly"):
        monkeypatch.setattr(embedding, "render_all", first_alone)


def saved(here, results):
    (here / "r.html").write_text(report(results, Options())[0], "utf-8")
    return "r.html"


def assert_answers_on_the_first_screen(page):
    for part in ("#conclusion p:visible", "#profile .svg-container", "#ranking table:visible"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 1300


def ranked(page):
    return page.locator("#ranking tr:visible th span").all_inner_texts()


def cell(page, problem, column):
    return page.locator(f'#matrix tr:has(th[title="{problem}"]) td').nth(column)


@pytest.mark.parametrize(("name", "solvers"), [("constrained", 7), nightly("versus_scipy", 18)])
def test_the_first_screen_of_reference_results(here, opened, name, solvers):
    with opened(saved(here, read_folder(ROOT / "results" / "reference" / name))) as page:
        assert_answers_on_the_first_screen(page)
        assert len(ranked(page)) == solvers
        page.set_viewport_size({"width": 390, "height": 844})
        page.wait_for_function("document.documentElement.scrollWidth <= 390")


@pytest.fixture
def two_costs(here):
    """The hostile solver is the cheaper in evaluations, and the dearer in time."""
    table = runs({HOSTILE_LABEL: [1, 1, 1, None] * 5, "</script>": [8] * 20}, message="<img src=x>")
    table["cpu_time"] = [400.0] * 20 + [1.0] * 20
    return ResultSet("r", here, table.assign(nfev=table["nfev"] ** 4))


@pytest.mark.parametrize("is_packed", [nightly(False), True])
def test_the_controls(here, opened, one_picture, two_costs, is_packed, monkeypatch):
    if is_packed:
        monkeypatch.setattr(embedding, "_MAX_PLAIN", 0)
    with opened(saved(here, two_costs)) as page:
        curves, conclusion = page.locator("#profile .scatterlayer .js-line"), page.locator("#conclusion p:visible")
        assert ranked(page) == [HOSTILE_LABEL, "</script>"]
        expect(conclusion).to_contain_text(f"{HOSTILE_LABEL} is the cheapest")
        expect(cell(page, "P0", 0)).to_have_class("s0")
        expect(cell(page, "P3", 0)).to_have_text("S")

        flat = min((curve.bounding_box() for curve in curves.all()), key=lambda box: box["height"])  # level at 75%
        page.mouse.move(flat["x"] + flat["width"] / 2, flat["y"] + flat["height"] / 2)
        expect(page.locator("#tip")).to_contain_text(f"{HOSTILE_LABEL}\nsolves 75% of the problems within")

        before = curves.first.get_attribute("d")
        page.get_by_label("CPU time").click()
        expect(conclusion).to_contain_text("In CPU time, with failures charged, </script> is the cheapest")
        expect(cell(page, "P0", 0)).to_have_class("s6")
        expect(curves.first).not_to_have_attribute("d", before)
        assert ranked(page) == ["</script>", HOSTILE_LABEL]

        page.get_by_role("checkbox", name=HOSTILE_LABEL).uncheck()
        expect(curves).to_have_count(1)
        page.get_by_label("function evaluations").click()
        expect(page.get_by_role("checkbox", name=HOSTILE_LABEL)).not_to_be_checked()
        page.get_by_role("checkbox", name=HOSTILE_LABEL).check()
        expect(curves).to_have_count(2)

        cell(page, "P3", 0).click()
        expect(page.locator("#run-title")).to_have_text(f"{HOSTILE_LABEL} on P3")
        expect(page.locator("#run-message")).to_have_text("<img src=x>")
        expect(page.locator("#run-command")).to_be_hidden()  # imported runs cannot be repeated
        page.keyboard.press("Escape")

        page.get_by_text("All runs").click()
        expect(page.locator("#count")).to_have_text("40 of 40 runs")
        page.get_by_label("Filter").fill("50%")
        expect(page.locator("#run-table td:nth-child(2)")).to_have_text([HOSTILE_LABEL] * 20)
        for _ in range(2):
            page.get_by_role("button", name="status").click()
        expect(page.locator("#run-table td:nth-child(3)")).to_have_text(["stalled"] * 5 + ["solved"] * 15)
        page.get_by_role("button", name="P7", exact=True).click()
        expect(page.locator("#run-title")).to_have_text(f"{HOSTILE_LABEL} on P7")
        assert page.locator("b, img[src=x]").count() == 0


def test_without_scripts_there_are_the_tables_and_a_figure(here, opened, two_costs):
    with opened(saved(here, two_costs), scripts=False) as page:
        assert page.locator("#profile img").bounding_box()["height"] > 300
        assert len(ranked(page)) == 2
        assert page.locator("#costs").is_hidden()
        assert cell(page, "P3", 0).is_visible()
        page.locator("summary", has_text="By the other costs").click()
        assert page.locator("caption:visible", has_text="Ranking by CPU time").count() == 1


def test_a_cell_opens_its_run_with_a_command_that_repeats_it(here, opened):
    write(
        "mine.py",
        """
        def solve(problem, stop):
            x = problem.x0
            for _ in range(5):
                x = x - 1e-4 * problem.grad(x)
                stop.report(x, problem.fun(x))
            print("early " * 1000, "<i>the last words</i>")
            return x
        """,
    )
    write(
        "e.yaml",
        """
        problems: [ROSENBR, BARD, BEALE]
        solvers: [{name: "mine.py:solve", label: "it's $mine"}, als]
        seeds: 3
        perturb: {start: 0.1}
        history: [ROSENBR]
        """,
    )
    cli("run", "e.yaml", "--out", "my results")
    cli("report", "my results", "--rename", "it's $mine=Ours")
    with opened("my results/report.html") as page:
        assert_answers_on_the_first_screen(page)
        expect(page.locator("#profile .js-fill")).to_have_count(2)  # the bands of the seeds
        expect(page.locator(".setting")).to_contain_text("perturbed by start 0.1")
        cell(page, "ROSENBR #2", 1).click()
        expect(page.locator("#run-title")).to_have_text("Ours on ROSENBR #2")
        expect(page.locator("#run-history .js-line").first).to_be_visible()
        log = page.locator("#run-log").inner_text()
        assert log.strip().endswith("<i>the last words</i>")
        assert len(log) <= details._LOG_CHARACTERS[0] + 1
        shown = counts_shown(page)
        command = page.locator("#run-command").inner_text()
    stored = cutebench.load_results("my results").query("problem == 'ROSENBR' and seed == 2").iloc[0]
    assert int(shown["nfev"]) == stored["nfev"]
    assert float(shown["f"]) == pytest.approx(stored["f"])
    assert command == shlex.join(["cutebench", "debug", ".", "ROSENBR", "it's $mine", "--seed", "2"])
    with chdir("my results"):
        numbers = re.findall(r"\d+\.\d+(?:e[-+]\d+)?", cli(*shlex.split(command)[1:]))
    assert pytest.approx(stored["f"], rel=1e-5) in map(float, numbers)


def test_a_menu_chooses_one_solver_of_all_runs(here, opened, one_picture):
    results = cutebench.Results(ROOT / "results" / "reference" / "large_all")
    with opened(results.report("r.html").paths[0]) as page:
        page.locator("details:has(#run-table) > summary").click()
        page.select_option("#solver", "als")
        page.select_option("#status", "solved")
        expected = results.runs.query("solver == 'als' and solved")
        expect(page.locator("#run-table tbody tr")).to_have_count(len(expected))
        assert set(page.locator("#run-table tbody td:nth-child(2)").all_inner_texts()) == {"als"}


def counts_shown(page):
    return dict(zip(*(page.locator(f"#run-counts {tag}").all_inner_texts() for tag in ("dt", "dd")), strict=True))


def test_a_run_under_the_test_on_f(here, opened, one_picture):
    def idle(problem, stop):
        print("\x1b[31mred\x1b[0m")
        while True:
            problem.fun(problem.x0)

    experiment = {"problems": ["ROSENBR"], "solvers": ["scipy:Nelder-Mead", idle], "stop": {"test": "decrease"}}
    run_on_one_core(experiment | {"derivatives": False, "limits": {"evaluations": 500}}, "r")
    stored = cutebench.load_results("r", "first_order")
    with opened(cutebench.Results("r").report().paths[0]) as page:
        columns = page.locator("#matrix thead th").all_inner_texts()
        cell(page, "ROSENBR", columns.index("idle")).click()
        message = page.locator("#run-message").inner_text()
        assert "gradient" not in message
        assert "τ" in message
        expect(page.locator("#run-log")).to_have_text("red")
        page.keyboard.press("Escape")
        cell(page, "ROSENBR", 1 - columns.index("idle")).click()
        shown = counts_shown(page)
    assert int(shown["nfev when it passed"]) < stored["nfev"][0]
    assert float(shown["final f"]) == pytest.approx(stored["f"][0], rel=1e-6)


@pytest.mark.nightly
def test_a_sweep_without_histories_in_a_folder_of_reports(here, opened):
    sweep = {"sufficient_decrease": [1e-4, 0.1], "backtracking": [0.3, 0.5]}
    run_on_one_core({"problems": ["ROSENBR"], "solvers": [{"name": "als", "sweep": sweep}]}, "all/sweep")
    run_on_one_core({"problems": ["BROWNBS"], "solvers": ["als"], "history": True}, "all/recorded")
    cli("report", "all")
    with opened("all/sweep/report.html") as page:
        headings = page.locator("#matrix thead th span")
        assert len(set(headings.all_inner_texts())) == 4
        assert headings.evaluate_all("all => all.every(e => e.scrollHeight <= e.clientHeight + 1)")
        cell(page, "ROSENBR", 0).click()
        expect(page.locator("#run-no-history")).to_contain_text("history: true", use_inner_text=True)
        expect(page.locator("#run-no-log")).to_be_visible()
        expect(page.locator("#run-where")).to_contain_text("folder that holds this report")
        command = shlex.split(page.locator("#run-command").inner_text())
        assert (here / "all/sweep" / page.locator("#back").get_attribute("href")).samefile("all/index.html")
    with chdir("all/sweep"):
        assert "solved" in cli(*command[1:])
    with opened("all/recorded/report.html") as page:
        cell(page, "BROWNBS", 0).click()
        expect(page.locator("#run-history .ytick text").first).to_be_visible()
        ticks = [float(text.replace("−", "-")) for text in page.locator("#run-history .ytick text").all_text_contents()]
        assert len(ticks) > 2
        assert ticks == sorted(set(ticks))


@pytest.mark.nightly
def test_claims_say_what_they_count_and_whether_noise_was_tested(here, opened, one_picture):
    shutil.copytree(ROOT / "results" / "reference" / "table1", "table1")
    with opened(cutebench.Results("table1").report().paths[0]) as page:
        text = page.locator("body").text_content()
        assert re.search(r"on the \d+ problems that both solve at the same f", text)
        assert "counts every problem that either of the two solves" in text
        assert "Noise was not tested" not in text
    for path in Path("table1").glob("moved_starts*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    with opened(cutebench.Results("table1").report().paths[0]) as page:
        expect(page.get_by_text("cutebench reproduce table1 --seeds 5")).to_be_visible()


def test_an_interval_shows_why_a_close_solver_is_behind(here, opened, one_picture):
    table = runs({"A": [1000] * 12, "B": list(range(1002, 1014))})
    with opened(cutebench.Results(table).report("r.html").paths[0]) as page:
        row = page.locator("#ranking tr:visible", has_text="behind").inner_text()
    assert float(re.search(r"([\d.]+) to", row)[1]) > 1


def test_a_phone_can_tap_a_curve_and_read_a_message(here, opened):
    table = runs({"A": [1, 1, 1, 1], "B": [2, 4, 8, None]}, message="a long message about what went wrong " * 4)
    with opened(cutebench.Results(table).report("r.html").paths[0], **PHONE) as page:
        (area := page.locator("#profile .nsewdrag")).scroll_into_view_if_needed()
        box = page.locator("#profile .js-line").last.bounding_box()
        page.touchscreen.tap(area.bounding_box()["x"] + area.bounding_box()["width"] / 3, box["y"] + 3)
        expect(page.locator("#tip")).to_be_visible()
        expect(page.locator("#tip")).to_contain_text("%")
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        assert page.locator("#failures tbody td:last-child").first.bounding_box()["width"] > 300
