"""`censor-bench suite`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import AsJson, RunAgain
from .sweep import Processes, Scheduler

_SEEDS = 5


def suite(
    agent: Annotated[
        list[str] | None,
        typer.Option(
            help="Algorithms to train: mine.py:learn or package.module:learn, whose code is run, or our ppo, "
            "recurrent-ppo, dqn, priced-ppo, prices, model-based and train. NAME= in front names one in the tables."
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
        typer.Option(
            help="Show these results too: a folder, its JSON, or `reference` for our tuned learners and the baselines. "
            "Given alone, nothing is run. Repeatable."
        ),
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
    trained: Annotated[
        list[str] | None,
        typer.Option(
            help="Policies trained elsewhere, one for each task and seed, as in 'mine=runs/{task}-{seed}.zip'. "
            "{id} is the task's Gymnasium id."
        ),
    ] = None,
    tuning: Annotated[
        bool, typer.Option("--tuning", help="Train and score on seeds and episodes that no reported run uses.")
    ] = False,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", help="A keyword for --agent, as in lr=1e-3,3e-3. Each combination is run. Repeatable."),
    ] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Store each trained policy, for `compare` to load.")] = False,
) -> int:
    """Train and score algorithms on the fixed suite of tasks, beside the baselines. Run it again to resume."""
    from censor_env import InputError

    from ..leaderboard.sources import listed, require_distinct
    from ..output.tables import to_json
    from ..output.terminal import note
    from ..suite import SUITES, VERSION, entrants
    from ..suite.entries import cells_for
    from ..suite.report import show
    from ..suite.results import Results
    from ..suite.running import choose_suite, choose_tasks, results_at, run_suite
    from ..suite.tasks import MAX_SEEDS
    from ..sweep.workers import Workers

    if (seeds or 0) > MAX_SEEDS:
        raise InputError(f"--seeds is {seeds}, past the limit of {MAX_SEEDS:,}")
    earlier = [(str(path), results_at(path)) for path in beside or ()]
    notices = []
    if (chosen := choose_suite(version, earlier, out)) is None:
        chosen, current = SUITES[VERSION], max(SUITES)
        notices.append(f"This is version {VERSION} of the suite. Version {current} is current: add --suite {current}.")
    names = choose_tasks(chosen, listed(tasks or ()), sweeps)
    if tasks or sweeps:
        earlier = [(label, results.on_tasks(names)) for label, results in earlier]
    only_shows = bool(earlier) and not (agent or policies or trained)
    if only_shows:
        quick, tuning = earlier[0][1].quick, tuning or earlier[0][1].tuning
    seeds = seeds or (1 if quick else _SEEDS)
    plain = [entrants.algorithm(entry, chosen) for entry in listed(agent or ())]
    algorithms = entrants.with_settings(plain, settings or ())
    if keep and not algorithms:
        raise InputError("--keep stores what an algorithm has trained, so it needs --agent")
    if len(algorithms) > len(plain) and not tuning:
        notices.append("These are the reported episodes, on which the best of several settings flatters; see --tuning.")
    own = [*algorithms, *(entrants.trained(entry, seeds) for entry in listed(trained or ()))]
    asked = [entrants.policy(entry) for entry in listed(policies or ())]
    require_distinct([entrant.name for entrant in [*own, *asked]])
    cells = []
    for task in chosen.all_tasks.values():
        if task.name in names and not only_shows:
            played = asked or [entrants.policy(name) for name in chosen.default_baselines(task)]
            cells += cells_for(chosen, task, [*own, *played], seeds, quick, tuning, keep)
    if not cells and not any(results.runs or results.suite is not chosen for _, results in earlier):
        raise InputError(f"there is nothing to show: none of those policies applies to {', '.join(names)}")
    request, pool = Results(chosen, quick, [], tuning), Workers(workers, scheduler)
    results, folder = run_suite(request, cells, earlier, out=out, overwrite=overwrite, workers=pool, notices=notices)
    if as_json:
        print(to_json(results.as_json()))
    else:
        show(results)
    kept = [path for run in results.runs if (path := (run.scores or {}).get("kept"))] if keep else []
    if kept:
        note(f"Kept the policies as results.csv lists them, such as {folder / kept[0]}")
    note(f"Wrote index.html, results.json and table.tex in {folder}. Failed runs: {len(results.failures)}.")
    return 1 if results.failures else 0
