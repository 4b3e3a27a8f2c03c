"""The README, the manual and the examples: their code runs, and gives what they say."""

import json
import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
GENERATED = ("api.md", "commands.md")  # `make docs` checks the links into these.


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert found
    return found


def shares(leaderboard):
    """In percent, by the policy's name."""
    rows = re.findall(r"^(\S.*?)  +[\d,.]+ ± [\d.]+ +([\d.]+)%", leaderboard, re.MULTILINE)
    return {name: float(share) for name, share in rows}


@pytest.mark.slow
def test_the_readme_earns_the_shares_that_it_shows(capsys):
    exec("\n".join(blocks(ROOT / "README.md", "python")), {})
    earned, shown = shares(capsys.readouterr().out), shares(blocks(ROOT / "README.md", "text")[0])
    assert earned["mine"] > earned["one threshold"]
    assert earned.pop("mine") == pytest.approx(shown.pop("mine"), abs=2)  # Training varies with the processor.
    assert earned == shown


@pytest.mark.slow
def test_the_tutorial_prints_and_draws_what_it_shows(tmp_path):
    page = (DOCS / "tutorial.md").read_text("utf-8")
    (tmp_path / "images").mkdir()
    fresh = runpy.run_path(str(DOCS / "site" / "illustrate.py"))["run_tutorial"](page, tmp_path)
    assert len(list(tmp_path.glob("images/*.png"))) == page.count("![")
    (fresh_start, fresh_training), (start, training) = (text.split("## Train PPO") for text in (fresh, page))
    assert fresh_start == start
    assert shares(fresh_training)["shaped PPO"] == pytest.approx(shares(training)["shaped PPO"], abs=2)
    assert shares(fresh_training)["plain PPO"] < 60


def test_every_block_of_the_tutorial_is_run_and_is_a_cell_of_the_notebook():
    pytest.importorskip("mkdocs")
    page, code = (DOCS / "tutorial.md").read_text("utf-8"), blocks(DOCS / "tutorial.md", "python")
    run = runpy.run_path(str(DOCS / "site" / "illustrate.py"))["CELL"].finditer(page)
    assert [cell["code"] for cell in run] == code
    cells = json.loads(runpy.run_path(str(DOCS / "site" / "pages.py"))["notebook"]())["cells"]
    assert ["".join(cell["source"]) + "\n" for cell in cells if cell["cell_type"] == "code"] == code


def run_example(name):
    return runpy.run_path(str(ROOT / "examples" / name))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, worst_to_best",
    [
        ("threshold_policy.py", ["ns", "mine", "gct"]),
        ("hidden_storms.py", ["ns", "fixed", "bid-price"]),
        ("train_and_load.py", ["constant", "learnt"]),
    ],
)
def test_an_example_ranks_its_policies(name, worst_to_best):
    share = {row.name: row.share for row in run_example(name)["board"].rows}
    assert sorted(worst_to_best, key=share.get) == worst_to_best and share[worst_to_best[-1]] > 0.98


@pytest.mark.slow
def test_the_deployment_example_finds_the_thresholds_of_the_manual():
    rows = [line.split() for line in blocks(DOCS / "own-networks.md", "text")[0].splitlines()[1:6]]
    assert run_example("deployment.py")["thresholds"] == pytest.approx({row[0]: float(row[4]) for row in rows}, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        "environments",
        "learning",
        "comparing",
        "baselines",
        "adaptive",
        "yardsticks",
        "harvesting",
        "tabular",
        "oracle",
        "suite",
    ],
)
def test_the_manuals_code_runs(page):
    exec("\n".join(blocks(DOCS / f"{page}.md", "python")).replace("learn(200_000)", "learn(1)"), {})


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_in_the_repository(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or target.name in GENERATED or anchor in anchors(target), anchor
