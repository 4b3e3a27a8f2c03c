"""What a suite leaves in its folder: a page with figures, JSON, CSV and a table for LaTeX."""

import dataclasses
import json
from collections.abc import Iterable

from censor_env.files import write_file

from ..output.report import Section, write_report
from ..output.tables import Table, print_table, to_json
from ..sweep.store import Store
from . import figures, tables
from .results import RESULTS_FILE, Results

LATEX_FILE = "table.tex"
_OPTIONAL_FIGURES = {"sweeps", "profiles", "learning", "training"}


def show(results: Results) -> None:
    """Print the table of shares, the probabilities of improvement, the ladder, and any failures."""
    policies = tables.headline_policies(results)
    remarks = [*tables.method(results, policies), *tables.cautions(results, policies)]
    print_table(tables.title(results), tables.shares_table(results, policies), remarks)
    if improvement := tables.improvement_table(results):
        print()
        print_table("Probability of improvement", improvement, tables.IMPROVEMENT_NOTES)
    if ladder := tables.ladder_table(results):
        print()
        print_table("The ladder", ladder, tables.LADDER_NOTES)
    if results.failures:
        print_table("\N{SPACE}", tables.failures_table(results))


def publish(results: Results, store: Store, keys: Iterable[str]) -> None:
    """Write the files. `keys` are those of the cells that they show."""
    folder = store.folder
    title, policies = tables.title(results), tables.headline_policies(results)
    write_file(folder / RESULTS_FILE, to_json(results.as_json()))
    shares, method = tables.shares_table(results, policies), tables.method(results, policies)
    unmarked = tables.shares_table(dataclasses.replace(results, reused=()), policies)  # For a paper
    write_file(folder / LATEX_FILE, tables.to_latex(unmarked, " ".join([f"{title}.", *method])))
    remarks = [*method, *tables.cautions(results, policies)]
    figure = figures.shares_by_task(results, policies)
    sections = [
        Section("results", "Shares", remarks, figure, shares, _records(results)),
        *_figure_sections(results, policies),
        *_table_sections(results, policies),
    ]
    if ladder := tables.ladder_table(results):
        sections.insert(1, Section("ladder", "The ladder", [" ".join(tables.LADDER_NOTES)], table=ladder))
    if improvement := tables.improvement_table(results):
        notes = [" ".join(tables.IMPROVEMENT_NOTES)]
        sections.insert(1, Section("improvement", "Probability of improvement", notes, table=improvement))
    if results.failures:
        advice = [f"{RESULTS_FILE} has their tracebacks. Running the suite again retries them."]
        sections.insert(0, Section("failures", "Failed runs", advice, table=tables.failures_table(results)))
    for section in sections:
        if results.tuning and section.figure is not None:  # It may be shown without the page.
            section.figure.text(1, 0, "Tuning, not to be reported", ha="right", va="bottom", fontsize="small")
    write_report(folder, title, [f"{RESULTS_FILE} has every run, and {LATEX_FILE} the table for LaTeX."], sections)
    store.mark_published(keys, _OPTIONAL_FIGURES - {section.key for section in sections})


def _records(results: Results) -> list[dict[str, object]]:
    """A row for each run."""
    records = []
    for run in results.runs:
        scalars = {key: value for key, value in (run.scores or {}).items() if not isinstance(value, list | dict)}
        failure = {"error": run.error, "traceback": run.traceback}
        conditions = {"tuning": results.tuning, "settings": run.settings and json.dumps(run.settings)}
        records.append({"task": run.task, "policy": run.policy, "seed": run.seed, **scalars, **failure, **conditions})
    return records


def _figure_sections(results: Results, policies: list[str]) -> list[Section]:
    bands = "Of all runs, on every task and with every seed. A band is a pointwise 95% stratified bootstrap interval."
    sections = [
        Section("sweeps", "Difficulty sweeps", figure=figures.sweeps(results, policies)),
        Section("profiles", "Performance profiles", [bands], figures.profiles(results, policies)),
    ]
    if any("epochs_used" in (run.scores or {}) for run in results.runs):
        watched = (
            "The policy given to envs.watch, scored during training, and the final one. "
            "An algorithm that has none watched shows only its last point. Faint lines are single seeds."
        )
        logged = (
            "The environments' own log of the episodes that ended, with their exploration and on the training "
            "scenario. Long episodes end late or never, so it lags behind the policy."
        )
        sections.append(Section("learning", "Learning curves", [watched], figures.learning_curves(results)))
        sections.append(Section("training", "Training episodes", [logged], figures.training_returns(results)))
    return [section for section in sections if section.figure is not None]


def _table_sections(results: Results, policies: list[str]) -> list[Section]:
    rows = [
        [task.name, task.difficulty, f"{task.allowed_epochs(results.quick):,}", f"{task.episodes:,}"]
        for task in map(results.suite.all_tasks.__getitem__, results.tasks)
    ]
    described = Table(["Task", "What it tests", "Budget, in epochs", "Episodes scored a seed"], rows, labels=2)
    sections = [Section("tasks", "The tasks", table=described)]
    if set(results.baselines) - set(policies):
        table = tables.shares_table(results, results.baselines)
        notes = ["A dash: it does not apply there.", *tables.cautions(results, results.baselines)]
        sections.insert(0, Section("baselines", "All baselines", notes, table=table))
    return sections
