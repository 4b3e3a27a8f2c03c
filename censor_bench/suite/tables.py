"""A suite's results as tables: for the terminal and the report, and for LaTeX."""

import collections
import math
import re
from collections.abc import Sequence

from censor_env.files import printable

from ..output.tables import Table
from ..sweep.cells import Scores
from ..sweep.pooling import METHOD
from ..sweep.store import REUSED, reuse_mark
from .entrants import BEST, BEST_OF_SOME
from .results import Results
from .statistics import Estimate

_MOST_BASELINE_COLUMNS = 4
_ABSENT = "–"
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$", _ABSENT: "--",
}  # fmt: skip


def title(results: Results) -> str:
    form = ", quick form" if results.quick else ""
    count, whole = len(results.tasks), len(results.suite.tasks)
    subset = "" if count == whole else f", {count} of its {whole} tasks"
    if results.tasks == results.swept:
        subset = ", difficulty sweeps"
    purpose = ": tuning, not to be reported" if results.tuning else ""
    return f"Censoring suite, version {results.suite.version}{form}{subset}{purpose}"


def headline_policies(results: Results) -> list[str]:
    """The algorithms, then NS, `constant`, `fixed` if every task has it, and the best baseline; or all of a few."""
    few = len(results.baselines) <= _MOST_BASELINE_COLUMNS
    simple = ["ns", "constant", *["fixed"] * (results.shares("fixed") is not None)]
    shown = [name for name in results.baselines if few or name in simple]
    return [*results.agents, *shown, *([BEST] if len(results.baselines) > 1 else [])]


def _share(results: Results, task: str, policy: str) -> str:
    row, runs = results.pooled(task, policy), results.runs_of(task, policy)
    if row is None:
        return "failed" if runs else _ABSENT
    text = f"{100 * row['share']:.1f}"
    if row.get("share_ci95") is not None:
        text += f" ± {100 * row['share_ci95']:.1f}"
    if row["failed_seeds"]:
        text += f" ({row['failed_seeds']} failed)"
    text += reuse_mark(sum(run.key in results.reused for run in runs), len(runs))
    return f"{runs[0].policy} {text}" if policy == BEST else text


def _summary(estimate: Estimate | None) -> str:
    if estimate is None:
        return _ABSENT
    value, low, high = (100 * part for part in estimate)
    return f"{value:.1f}" if math.isnan(low) else f"{value:.1f} [{low:.1f}, {high:.1f}]"


def shares_table(results: Results, policies: Sequence[str]) -> Table:
    rows = [[task, *(_share(results, task, policy) for policy in policies)] for task in results.tasks]
    summary = ["Interquartile mean", *(_summary(results.iqm(policy)) for policy in policies)]
    return Table(["Task", *map(results.label, policies)], [*rows, summary])


IMPROVEMENT_NOTES = (
    "The chance, in percent, that a run of the row's algorithm beats one of the column's, on a task drawn at random.",
    "Any brackets hold its 95% interval. If that is wholly above 50, the row's is better.",
)


def improvement_table(results: Results) -> Table | None:
    """None unless two algorithms have all their runs."""
    compared = {one for one, _ in results.improvements}
    names = [name for name in results.agents if name in compared]
    chance = results.improvements.get
    rows = [[results.label(one), *(_summary(chance((one, other))) for other in names)] for one in names]
    return Table(["Algorithm", *map(results.label, names)], rows) if names else None


LADDER_NOTES = (
    "Percent of the yardstick, for the best known policy that uses no more than its column says.",
    "Constant: one threshold. Fixed: one for each source. Gateway only: all but the other nodes' batteries.",
    "No memory: all of the current observation. Those two share a rung, since neither includes the other.",
    "To pass a rung, an algorithm has probably learnt to use more.",
)
_SHARED_RUNG = ("Gateway only", "No memory")


def ladder_table(results: Results, with_agents: bool = True) -> Table | None:
    """None if the version has no ladder, or for the sweeps."""
    if not results.suite.ladder or results.tasks == results.swept:
        return None
    columns = dict.fromkeys(_SHARED_RUNG if rung in _SHARED_RUNG else (rung,) for rung in results.suite.ladder)
    agents, rows = results.agents if with_agents else [], []
    for task in results.tasks:
        rungs, own = results.ladder(task), [results.pooled(task, agent) for agent in agents]
        known = next(filter(None, [*rungs.values(), *own]), None)
        yardstick = f"{known['yardstick_value']:,.1f} ({known['yardstick']})" if known else _ABSENT
        cells = [" / ".join(_percent(rungs[rung]) for rung in column) for column in columns]
        rows.append([task, *cells, yardstick, *map(_percent, own)])
    return Table(["Task", *map(" / ".join, columns), "Yardstick", *map(results.label, agents)], rows)


def _percent(row: Scores | None) -> str:
    return f"{100 * row['share']:.1f}" if row else _ABSENT


def failures_table(results: Results) -> Table:
    """Seeds that failed alike share a row."""
    seeds = collections.defaultdict(list)
    for run in results.failures:
        seeds[run.task, run.policy, run.error or ""].append(str(run.seed))
    rows = [[task, policy, ", ".join(failed), error] for (task, policy, error), failed in seeds.items()]
    return Table(["Task", "Policy", "Seeds", "Error"], rows, labels=4)


def _seeds(results: Results, policies: Sequence[str]) -> str:
    by_count = collections.defaultdict(list)
    for policy in policies:
        by_count[max(len(results.runs_of(task, policy)) for task in results.tasks)].append(results.label(policy))
    if len(by_count) == 1:
        return f"Seeds: {next(iter(by_count))}."
    return "Seeds: " + "; ".join(f"{count} for {', '.join(names)}" for count, names in by_count.items()) + "."


def method(results: Results, policies: Sequence[str]) -> list[str]:
    return [
        f"Percent of the exact optimum or of the upper bound. {_seeds(results, policies)}",
        METHOD,
        "The interquartile mean is over tasks and seeds. Any brackets hold its 95% stratified bootstrap interval, "
        "widened for the number of seeds.",
        *(f"{name} was trained elsewhere, so its budget is its author's word." for name in results.trained_elsewhere),
        *[f"Shipped reference results: {', '.join(results.shipped)}."] * bool(results.shipped),
        *(f"Settings of {name}: {unsaid}." for name in results.settings if (unsaid := _settings(results, name))),
    ]


def _settings(results: Results, name: str) -> str:
    """Those that the algorithm's name does not give."""
    pairs = (f"{key}={value}" for key, value in results.settings[name].items())
    return ", ".join(pair for pair in pairs if pair not in name)


def cautions(results: Results, policies: Sequence[str]) -> list[str]:
    lines = [REUSED] if results.reused else []
    if BEST_OF_SOME in map(results.label, policies):
        lines.append("Not all of this version's baselines were run, so the best known one may earn more than any here.")
    if unsummarised := [results.label(policy) for policy in policies if results.shares(policy) is None]:
        lines.append(
            f"No interquartile mean for {', '.join(unsummarised)}: a run failed, was not made, or does not apply."
        )
    tasks_by_note: dict[str, dict[str, None]] = collections.defaultdict(dict)
    shown = {(task, run.policy) for task in results.tasks for name in policies for run in results.runs_of(task, name)}
    for run in (run for run in results.runs if (run.task, run.policy) in shown):
        scores = run.scores or {}
        notes = {
            "has shares of another yardstick, as it drops at relays or was scored by another release": (
                results.has_other_yardstick(run)
            ),
            "was stopped at the budget, and scored as it stood": scores.get("stopped"),
            "played no epoch that the suite could count": scores.get("epochs_used") == 0,
            f"was not kept ({scores.get('not_kept')})": scores.get("not_kept"),
            f"drew a warning ({scores.get('warnings')})": scores.get("warnings"),
        }
        for note in filter(notes.get, notes):
            tasks_by_note[f"{run.policy} {note}"][run.task] = None
    for note, names in tasks_by_note.items():
        lines.append(f"{note}, on {'every task' if len(names) == len(results.suite.tasks) else ', '.join(names)}.")
    return lines


def _latex(text: str) -> str:
    return re.sub(".", lambda sign: _LATEX.get(sign[0], sign[0]), printable(text))


def to_latex(table: Table, caption: str) -> str:
    header, *body, summary = (" & ".join(map(_latex, row)) + r" \\" for row in [table.header, *table.rows])
    lines = [
        r"% Needs \usepackage{booktabs,adjustbox}.",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_latex(caption)}}}",
        r"\begin{adjustbox}{max width=\linewidth}",
        rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        *[r"\toprule", header, r"\midrule", *body, r"\midrule", summary, r"\bottomrule"],
        r"\end{tabular}",
        r"\end{adjustbox}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
