"""`censor-bench compare`."""

import contextlib
import dataclasses
import sys
from pathlib import Path
from typing import Annotated

import typer

from .flags import keywords_as_flags
from .options import AsJson, Overwrite, ScenarioArgument, claim_folder


def compare(
    scenario: ScenarioArgument,
    policy: Annotated[
        list[str] | None,
        typer.Argument(
            help="Baselines, run folders, Stable-Baselines3 models and Python objects, as in "
            "gct runs/mine model.zip policy.pkl mine.py:policy package.module:policy. Loading the last four runs their "
            "code. NAME= in front names one.",
            show_default="all the baselines that apply",
        ),
    ] = None,
    policies: Annotated[list[str] | None, typer.Option(help="More of them, with commas between.")] = None,
    episodes: Annotated[
        int | None, typer.Option(min=1, help="For each policy.", show_default="what half a minute allows")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the first episode.")] = 0,
    shrink: Annotated[
        int | None,
        typer.Option(min=1, help="Simulate with the batteries divided by this.", show_default="1, unless too large"),
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML page, figures and CSV to this folder.")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    explain: Annotated[
        bool, typer.Option("--explain", help="Decompose each policy's regret; in a report, by battery and time too.")
    ] = False,
    flat: Annotated[bool, typer.Option("--flat", help="Give flat observations to policies that do not say.")] = False,
) -> None:
    """Score policies on the same episodes, against the exact optimum or the upper bound."""
    from censor_env import InputError

    from .. import leaderboard
    from ..leaderboard.display import show
    from ..leaderboard.sources import listed, names_policy
    from ..output import progress
    from ..output.tables import to_json
    from ..output.terminal import note, say

    if names_policy(scenario):
        example = f"censor-bench compare line10 {scenario}"
        raise InputError(f"{scenario} is a policy; name the scenario to score it on first, as in `{example}`")
    if report is not None:
        claim_folder(report, overwrite)
    entries = listed([*(policy or ()), *(policies or ())])
    with contextlib.redirect_stdout(sys.stderr):  # What a policy prints must not land among the results.
        board = leaderboard.compare(scenario, entries or None, episodes, seed, shrink=shrink, flat=flat)
    board = dataclasses.replace(board, notes=[keywords_as_flags(remark, compare) for remark in board.notes])
    if as_json:
        print(to_json(board.as_json(explain)))
    else:
        show(board)
        if explain:
            say("", *board.explanation().splitlines())
    if report is not None:
        with progress.activity("Drawing the report"):
            page = board.report(report, overwrite=True, explain=explain)
        note(f"Wrote {page}")
