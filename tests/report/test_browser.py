"""Reports as a reader meets them, in Chromium."""

import re
import shlex
import shutil
from contextlib import contextmanager

import pytest
from helpers import HOSTILE_LABEL, ROOT, cli, runs, write
from playwright.sync_api import expect, sync_playwright

import cutebench
from cutebench.report.options import Options
from cutebench.report.page import details, embedding
from cutebench.report.page.html import report
from cutebench.store.result_set import ResultSet
from cutebench.store.sources import read_folder

CHROMIUM = shutil.which("chromium")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not installed")


@pytest.fixture
def opened(here):
    """Opens a file offline, and fails if it asks for another or a script breaks."""

    @contextmanager
    def open_page(path, scripts=True):
        address, faults = (here / path).absolute().as_uri(), []
        size = {"width": 1300, "height": 900}
        page = browser.new_page(viewport=size, offline=True, java_script_enabled=scripts)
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


def saved(here, results):
    (here / "r.html").write_text(report(results, Options())[0])
    return "r.html"


def assert_answers_on_the_first_screen(page):
    for part in ("#conclusion p:visible", "#profile .svg-container", "#ranking table:visible"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 1300


def ranked(page):
    return page.locator("#ranking tr:visible th span").all_inner_texts()


def cell(page, problem, column):
    return page.locator(f'#matrix tr:has(th[title="{problem}"]) td').nth(column)


@pytest.mark.parametrize(("name", "solvers"), [("constrained", 6), ("versus_scipy", 17)])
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


@pytest.mark.parametrize("is_packed", [False, True])
def test_the_controls(here, opened, two_costs, is_packed, monkeypatch):
    if is_packed:
        monkeypatch.setattr(embedding, "_MOST_PLAIN", 0)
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
        assert page.locator("#profile img").bounding_box()["height"] > 300 and len(ranked(page)) == 2
        assert page.locator("#costs").is_hidden() and cell(page, "P3", 0).is_visible()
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
        assert log.strip().endswith("<i>the last words</i>") and len(log) <= details._LOG_CHARACTERS[0] + 1
        shown = dict(zip(*(page.locator(f"#run-counts {tag}").all_inner_texts() for tag in ("dt", "dd")), strict=True))
        command = page.locator("#run-command").inner_text()
    stored = cutebench.load_results("my results").query("problem == 'ROSENBR' and seed == 2").iloc[0]
    assert int(shown["nfev"]) == stored["nfev"] and float(shown["f"]) == pytest.approx(stored["f"])
    assert command == shlex.join(["cutebench", "debug", ".", "ROSENBR", "it's $mine", "--seed", "2"])
    numbers = re.findall(r"\d+\.\d+(?:e[-+]\d+)?", cli(*shlex.split(command)[1:]))
    assert pytest.approx(stored["f"], rel=1e-5) in map(float, numbers)
