"""`censor-bench train`."""

import contextlib
import dataclasses
import itertools
import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from censor_env import InputError, Scenario

from ..output.terminal import note

RUNS = Path("runs")


def _setting(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Settings (chosen to suit the scenario when left out)")


def train(
    scenario: Annotated[
        str | None, typer.Argument(help="two-node, line10, solar10 or a scenario file. Optional with --resume.")
    ] = None,
    algo: Annotated[
        str | None,
        typer.Option(help="model-based, ppo, a2c, dqn, sac, value, prices or search; by default, the one that suits."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same run; 0 by default.")] = None,
    out: Annotated[Path | None, typer.Option(help="The run folder; a fresh one under runs/ by default.")] = None,
    resume: Annotated[
        bool,
        typer.Option("--resume", help="Carry on from the last checkpoint of --out, or of the latest run that fits."),
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the run in --out.")] = False,
    episodes: Annotated[int | None, typer.Option(help="Episodes for the leaderboard at the end.")] = None,
    progress: Annotated[bool, typer.Option(help="Show a bar while training.")] = True,
    env: Annotated[str | None, _setting("The environment to train on: original or threshold.")] = None,
    reward: Annotated[str | None, _setting("What ppo, a2c and dqn are paid on the original: true or priced.")] = None,
    targets: Annotated[
        str | None, _setting("What a step of the value learner spans: epoch, or stretch (a macro-step).")
    ] = None,
    steps: Annotated[int | None, _setting("Environment steps in all, rounded up to whole rollouts.")] = None,
    epochs: Annotated[int | None, _setting("Simulate at most so many epochs, and keep the last policy.")] = None,
    lanes: Annotated[int | None, _setting("Sub-environments: episodes played side by side.")] = None,
    rollout: Annotated[int | None, _setting("Steps of each sub-environment between updates.")] = None,
    batch_size: Annotated[int | None, _setting("Samples in a gradient step (ppo, dqn, sac).")] = None,
    updates: Annotated[
        int | None, _setting("After a rollout: epochs (ppo) or gradient steps (dqn, sac, value).")
    ] = None,
    learning_rate: Annotated[float | None, _setting("At the start; it falls linearly.")] = None,
    gamma: Annotated[float | None, _setting("The discount in training. Scores are never discounted.")] = None,
    gae_lambda: Annotated[float | None, _setting("Of the advantage estimate (ppo, a2c).")] = None,
    entropy: Annotated[float | None, _setting("The weight of the entropy bonus (ppo, a2c).")] = None,
    noise: Annotated[
        float | None, _setting("At the start: the spread of threshold actions, or the share of random ones.")
    ] = None,
    final_noise: Annotated[float | None, _setting("The same at the end.")] = None,
    width: Annotated[int | None, _setting("Units in a hidden layer.")] = None,
    depth: Annotated[int | None, _setting("Hidden layers.")] = None,
    buffer_size: Annotated[int | None, _setting("Transitions kept for replay (dqn, sac).")] = None,
    return_scale: Annotated[float | None, _setting("Rewards are scaled so that a return is about this.")] = None,
    random_starts: Annotated[float | None, _setting("The share of episodes that start with random batteries.")] = None,
    stretches: Annotated[int | None, _setting("Macro-steps in an episode; with harvest, in a day.")] = None,
    shrink: Annotated[int | None, _setting("Train on batteries this many times smaller.")] = None,
    checkpoints: Annotated[int | None, _setting("How often to score the agent and save it.")] = None,
    selection_episodes: Annotated[int | None, _setting("Episodes that score each checkpoint.")] = None,
    threads: Annotated[int | None, _setting("Threads for torch.")] = None,
) -> None:
    """Train an agent, write its run folder, and score it against the baselines."""
    options = dict(locals())

    import agents
    from agents.core import SETTINGS, RunFolder, checked, default_algo
    from censor_env.core import MAX_EPISODES, checks

    settings = checked({name: options[name] for name in SETTINGS})
    if episodes is not None:
        checks.whole_number("episodes", episodes, 2, MAX_EPISODES)
    if scenario is None and not resume:
        raise InputError("name a scenario to train on: two-node, line10, solar10 or a scenario file")
    if overwrite and out is None:
        raise InputError("--overwrite needs --out, to say which run to replace")
    network = None if scenario is None else Scenario.load(scenario)
    if out is None and resume:
        out = _latest_run(network and _with_days_apart(network)[0], settings)
    network, for_scoring = _with_days_apart(network or RunFolder(str(out)).scenario())
    title = f"{network.name}-{default_algo(network, settings)}"
    with contextlib.nullcontext(out) if out else _fresh_folder(title) as folder:
        if resume and not RunFolder(folder).begun:
            note(f"{folder} holds no run yet, so training starts from the beginning.")
        try:
            agents.train(network, folder, resume=resume, overwrite=overwrite, progress=progress, **settings)
        except KeyboardInterrupt:
            if RunFolder(folder).scenario_file.exists():
                again = f"censor-bench train --resume --out {shlex.quote(str(folder))}"
                note(f"Stopped. To carry on: {again}")
            raise
    note(f"The run is in {folder}")
    if for_scoring is None:
        note("It is scored on the days of weather that it learnt from.")
    elif for_scoring != network:
        for_scoring.save(RunFolder(folder).scoring_file, overwrite=True)
        note(f"It is scored on days of weather that training never met, which are in {RunFolder(folder).scoring_file}")
    _report(folder, for_scoring or network, episodes)


def _with_days_apart(scenario: Scenario) -> tuple[Scenario, Scenario | None]:
    """For training and for scoring. Other seeds give other episodes, but a trace's days come again.

    So a whole trace is split, and its training days stay as they are. Other `days`, or too few, leave none for scoring.
    """
    harvest = scenario.harvest
    if harvest is None or harvest.kind != "trace":
        return scenario, scenario
    if len(harvest.first_rows) == 1 and (harvest.profile == harvest.profile[0]).all():  # A steady supply, not weather
        return scenario, scenario
    try:
        training, scoring = dataclasses.replace(harvest, days=None).split()
    except InputError:
        return scenario, None
    if harvest.days not in (None, training.days):
        return scenario, None
    return scenario.replace(harvest=training), scenario.replace(harvest=scoring)


@contextlib.contextmanager
def _fresh_folder(title: str) -> Iterator[Path]:
    """Making the folder claims it, so commands that start together get one each. It goes again if it stays empty."""
    stem, had_runs = re.sub(r"[^\w-]+", "_", title)[-80:], RUNS.exists()
    for count in itertools.count(1):
        folder = RUNS / f"{stem}-{count}"
        RUNS.mkdir(exist_ok=True)
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            break
    try:
        yield folder
    finally:
        with contextlib.suppress(OSError):
            folder.rmdir()
            if not had_runs:
                RUNS.rmdir()


def _latest_run(scenario: Scenario | None, settings: Mapping[str, Any]) -> Path:
    from agents.core import RunFolder

    for record in sorted(RUNS.glob("*/run.json"), key=lambda path: path.stat().st_mtime, reverse=True):
        run = RunFolder(record.parent)
        try:
            kept = vars(run.settings())
            same = scenario in (None, run.scenario())
        except InputError:
            continue
        if same and all(kept[name] == value for name, value in settings.items() if name != "steps"):
            return run.folder
    raise InputError(f"no run under {RUNS}/ has this scenario and these settings; name its folder with --out")


def _report(folder: Path, scenario: Scenario, episodes: int | None) -> None:
    import agents
    from agents.core import SteppedPolicy

    from .. import leaderboard
    from ..leaderboard import display
    from ..training import figures as training_figures

    name = str(folder) if len(folder.parts) > 1 else f"./{folder}"  # A folder called "gct" is not the baseline.
    shrink = 1 if isinstance(agents.load(folder), SteppedPolicy) else None  # It may read the batteries in units.
    board = leaderboard.compare(scenario, [*leaderboard.default_policies(scenario), name], episodes, shrink=shrink)
    training_figures.draw_all(folder, board)
    display.show(board)
