"""`censor-bench suite`."""

from pathlib import Path
from typing import Annotated

import typer

from censor_env import InputError
from censor_env.files import check_known

from .options import AsJson, Overwrite
from .sweep import Scheduler, Workers

_SEEDS = 5


def _words(options: list[str] | None) -> list[str]:
    return [word.strip() for option in options or () for word in option.split(",")]


def suite(
    agent: Annotated[
        list[str] | None,
        typer.Option(
            help="Algorithms to train: mine.py:learn or package.module:learn, whose code is run, or our ppo, "
            "priced-ppo, prices and train. NAME= in front names one in the tables."
        ),
    ] = None,
    policies: Annotated[
        list[str] | None,
        typer.Option(
            help="Baselines, and policies of your own that need no training, as in ns,constant,mine.py:policy.",
            show_default="all the baselines",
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
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> int:
    """Train and score algorithms on the fixed suite of tasks, beside the baselines. Run it again to resume."""
    from baselines.core import ALL_NAMES

    from ..output.tables import to_json
    from ..output.terminal import note
    from ..suite import entrants
    from ..suite.entries import cells_for
    from ..suite.report import show
    from ..suite.results import read_results
    from ..suite.running import run_suite
    from ..suite.tasks import MAX_SEEDS, TASKS

    check_known(_words(tasks), TASKS, "task")
    chosen = [name for name in TASKS if name in _words(tasks) or not tasks]
    if (seeds or 0) > MAX_SEEDS:
        raise InputError(f"--seeds is {seeds}, past the limit of {MAX_SEEDS:,}")
    earlier = [(str(path), read_results(path).on_tasks(chosen)) for path in beside or ()]
    only_shows = bool(earlier) and not agent and not policies
    if only_shows:
        quick = earlier[0][1].quick
    played = _words(policies) or ([] if only_shows else ALL_NAMES)
    field = [*map(entrants.algorithm, _words(agent)), *map(entrants.policy, played)]
    entrants.require_distinct(field)
    cells = cells_for(chosen, field, seeds or (1 if quick else _SEEDS), quick)
    if not cells and not any(results.runs for _, results in earlier):
        raise InputError(f"there is nothing to show: none of those policies applies to {', '.join(chosen)}")
    results, folder = run_suite(
        cells, earlier, quick, out=out, overwrite=overwrite, workers=workers, scheduler=scheduler
    )
    if as_json:
        print(to_json(results.as_json()))
    else:
        show(results)
    note(f"Wrote index.html, results.json and table.tex in {folder}. Failed runs: {len(results.failures)}.")
    return 1 if results.failures else 0
