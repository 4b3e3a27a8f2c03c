"""Write the reference results into the README and the manual: `python docs/site/reference_tables.py`.

A page marks each place with `<!-- reference: NAME -->` and `<!-- end -->`, where NAME is a function of this file.
"""

import json
import re
from pathlib import Path

import numpy as np

from censor_bench.output.figures import encode
from censor_bench.output.tables import Table
from censor_bench.suite import figures, tables
from censor_bench.suite.entrants import BEST
from censor_bench.suite.learners import SEARCH_FILE
from censor_bench.suite.shipped import reference_results
from censor_bench.suite.statistics import probability_of_improvement

DOCS = Path(__file__).parents[1]
PAGES = (DOCS.parent / "README.md", DOCS / "suite.md", DOCS / "reference.md")
PLACE = re.compile(r"(<!-- reference: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
NEED_MEMORY = ("one-charge", "long-seasons", "warning")
IN_WORDS = {
    "ppo": "tuned PPO",
    "recurrent-ppo": "recurrent PPO",
    "dqn": "DQN",
    "priced-ppo": "PPO under the price wrapper",
    "train": "our model-based learner",
}
RESULTS = reference_results()


def markdown(table: Table) -> str:
    rows = [[f"`{row[0]}`" if " " not in row[0] else row[0], *row[1:]] for row in table.rows]
    return "\n".join("| " + " | ".join(row) + " |" for row in [table.header, ["---"] * len(table.header), *rows])


def percent(task: str, policy: str) -> float:
    return 100 * RESULTS.pooled(task, policy)["share"]


def headline() -> str:
    def line(name: str, words: str) -> list[str]:
        value, low, high = (100 * part for part in RESULTS.iqm(name))
        return [name, words, f"{value:.1f}% [{low:.1f}, {high:.1f}]", str(RESULTS.shares(name).shape[1])]

    rivals = {"ns": "sends everything", "fixed": "the best fixed threshold for each sensor"}
    described = {**rivals, **{name: IN_WORDS[name] for name in RESULTS.agents}}
    names = sorted(described, key=lambda name: RESULTS.iqm(name).value)
    rows = [line(name, described[name][0].upper() + described[name][1:]) for name in names]
    return markdown(Table(["Policy", "What it is", "Interquartile mean, with its 95% interval", "Seeds"], rows))


def ladder() -> str:
    return markdown(tables.ladder_table(RESULTS, with_agents=False))


def shares() -> str:
    policies = [*RESULTS.agents, "ns", "fixed"]
    seeds = ["Number of seeds", *(str(RESULTS.shares(name).shape[1]) for name in policies)]
    seconds = [np.mean([row["cpu_seconds"] for row in runs_of(name)]) for name in RESULTS.agents]
    table = tables.shares_table(RESULTS, policies)
    cost = ["CPU seconds a run", *(f"{each:.0f}" for each in seconds), "", ""]
    return markdown(Table(table.header, [*table.rows, seeds, cost]))


def runs_of(name: str) -> list[dict]:
    return [row for task in RESULTS.tasks for row in RESULTS.scores_of(task, name)]


def against_ns() -> str:
    sentences = []
    for name in RESULTS.agents:
        below = [f"`{task}`" for task in RESULTS.tasks if percent(task, name) < percent(task, "ns")]
        verdict = f"is below NS on {', '.join(below)}" if below else "is above NS on every task"
        sentences.append(f"`{name}` {verdict}.")
    return " ".join(sentences)


def improvement() -> str:
    return markdown(tables.improvement_table(RESULTS))


def memory() -> str:
    """What memory is worth to the best known policies, and to PPO where both forms of it have been run."""
    rows, has_both = [], {"ppo", "recurrent-ppo"} <= set(RESULTS.agents)
    for task in NEED_MEMORY:
        row = [task, f"{percent(task, 'bid-price') - percent(task, 'memoryless'):+.1f}"]
        if has_both:
            pair = [RESULTS.on_tasks([task]).shares(name) for name in ("recurrent-ppo", "ppo")]
            value, low, high = (100 * part for part in probability_of_improvement(*pair))
            verdict = "yes" if low > 50 else "no, it costs" if high < 50 else "not shown"
            row += [f"{100 * (pair[0].mean() - pair[1].mean()):+.1f}", f"{value:.0f}% [{low:.0f}, {high:.0f}]", verdict]
        rows.append(row)
    header = ["Task", "`bid-price` less `memoryless`, points"]
    header += ["`recurrent-ppo` less `ppo`", "Probability of improvement", "Does it pay PPO?"] * has_both
    lacking = "" if has_both else "\n\nRecurrent PPO has no reference results, so these say nothing of learnt memory."
    return markdown(Table(header, rows)) + lacking


def searches() -> str:
    parts = []
    for name, search in json.loads(SEARCH_FILE.read_text())["agents"].items():
        if "chosen" in search:
            rows = [[key, space(axis), f"{search['chosen'][key]:g}"] for key, axis in search["space"].items()]
            parts.append(markdown(Table([f"Setting of `{name}`", "Searched", "Chosen"], rows)))
    return "\n\n".join(parts)


def space(axis: list[float] | dict[str, float]) -> str:
    if isinstance(axis, dict):
        return f"{axis['low']:g} to {axis['high']:g}, log-uniform"
    return ", ".join(f"{value:g}" for value in axis)


def filled(page: str) -> str:
    return PLACE.sub(lambda place: f"{place[1]}\n{globals()[place[2]]()}\n\n{place[3]}", page)


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(filled(path.read_text("utf-8")), "utf-8")
    shown = [*RESULTS.agents, "ns", "constant", "fixed", BEST]
    (DOCS / "images" / "suite.png").write_bytes(encode(figures.shares_by_task(RESULTS, shown), "png"))
    (DOCS / "images" / "suite-curves.png").write_bytes(encode(figures.learning_curves(RESULTS), "png"))
