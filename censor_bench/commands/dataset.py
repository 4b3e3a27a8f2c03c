"""`censor-bench dataset`."""

from typing import Annotated

import typer

from .options import Overwrite, ScenarioArgument


def dataset(
    scenario: ScenarioArgument,
    policy: Annotated[
        str, typer.Argument(help="A baseline, a run folder, model.zip or file.py:name. The last two run their code.")
    ],
    dataset_id: Annotated[str, typer.Option("--id", help="The dataset's name, as in censoring/line10/gct-v0.")],
    episodes: Annotated[int, typer.Option(min=1)] = 100,
    seed: Annotated[int, typer.Option(min=0, help="Of the first episode.")] = 0,
    flat: Annotated[
        bool, typer.Option("--flat", help="Store flat observations, and give them to a policy that does not say.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a policy's episodes as a Minari dataset, for offline reinforcement learning."""
    from ..datasets import write_dataset
    from ..output.terminal import say

    folder = write_dataset(policy, scenario, dataset_id, episodes=episodes, seed=seed, flat=flat, overwrite=overwrite)
    say(f"Wrote {episodes:,} episodes to {folder}")
