"""`censor-bench suite`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, RunAgain
from .sweep import Processes, Scheduler

_SEEDS = 5


def _words(options: list[str] | None) -> list[str]:
    return [word.strip() for option in options or () for word in option.split(",")]


def suite(
    agent: Annotated[
        list[str] | None,
        typer.Option(
            help="Algorithms to train: mine.py:learn or package.module:learn, whose code is run, or our ppo, "
            "priced-ppo, recurrent-ppo, prices, model-based and train. NAME= in front names one in the tables."
        ),
    ] = None,
    policies: Annotated[
        list[str] | None,
        typer.Option(
            help="Baselines, and policies of your own that need no training, as in ns,constant,mine.py:policy.",
            show_default="the baselines of the version",
        ),
    ] = None,
    tasks: Annotated[list[str] | None, typer.Option(help="As in bursts,gateways.", show_default="all")] = None,
    seeds: Annotated[int | None, typer.Option(min=1, help="How many.", show_default=str(_SEEDS))] = None,
    quick: Annotated[bool, typer.Option("--quick", help="To try an algorithm out: one seed, half the budget.")] = False,
    beside: Annotated[
        list[Path] | None,
        typer.Option(help="Show these results too: a folder or its JSON. Given alone, nothing is run. Repeatable."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The results folder.", show_default="a new one in results/suite")
    ] = None,
    workers: Processes = None,
    scheduler: Scheduler = None,
    overwrite: RunAgain = False,
    as_json: AsJson = False,
    version: Annotated[
        int | None,
        typer.Option("--suite", help="The suite's version: 1 or 2.", show_default="that of --beside or --out, else 1"),
    ] = None,
    sweeps: Annotated[
        bool, typer.Option("--sweeps", help="Run version 2's sweeps of horizon and network size, not its tasks.")
    ] = False,
) -> int:
    """Train and score algorithms on the fixed suite of tasks, beside the baselines. Run it again to resume."""
    from censor_env import InputError
    from censor_env.files import blame, check_known

    from ..output.tables import to_json
    from ..output.terminal import note
    from ..suite import entrants
    from ..suite.entries import cells_for
    from ..suite.report import show
    from ..suite.results import read_results
    from ..suite.running import choose_suite, run_suite
    from ..suite.tasks import MAX_SEEDS
    from ..sweep.workers import Workers

    if (seeds or 0) > MAX_SEEDS:
        raise InputError(f"--seeds is {seeds}, past the limit of {MAX_SEEDS:,}")
    earlier = [(str(path), read_results(path)) for path in beside or ()]
    chosen = choose_suite(version, earlier, out)
    if sweeps and not chosen.sweeps:
        raise InputError(f"version {chosen.version} of the suite has no sweeps; add --suite 2")
    names = _words(tasks) or [name for name in chosen.all_tasks if (name not in chosen.tasks) == sweeps]
    with blame(f"version {chosen.version} of the suite"):
        check_known(names, chosen.all_tasks, "task")
    if tasks or sweeps:
        earlier = [(label, results.on_tasks(names)) for label, results in earlier]
    only_shows = bool(earlier) and not agent and not policies
    if only_shows:
        quick = earlier[0][1].quick
    algorithms = [entrants.algorithm(entry) for entry in _words(agent)]
    asked = [entrants.policy(entry) for entry in _words(policies)]
    entrants.require_distinct([*algorithms, *asked])
    cells = []
    for task in chosen.all_tasks.values():
        if task.name in names and not only_shows:
            played = asked or [entrants.policy(name) for name in chosen.default_baselines(task)]
            cells += cells_for(chosen, task, [*algorithms, *played], seeds or (1 if quick else _SEEDS), quick)
    if not cells and not any(results.runs or results.suite is not chosen for _, results in earlier):
        raise InputError(f"there is nothing to show: none of those policies applies to {', '.join(names)}")
    results, folder = run_suite(
        chosen, quick, cells, earlier, out=out, overwrite=overwrite, workers=Workers(workers, scheduler)
    )
    if as_json:
        print(to_json(results.as_json()))
    else:
        show(results)
    note(f"Wrote index.html, results.json and table.tex in {folder}. Failed runs: {len(results.failures)}.")
    return 1 if results.failures else 0
