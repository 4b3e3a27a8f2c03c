"""`censor-bench reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Overwrite, claim_folder

_OUT = Path("results/paper")


def reproduce(
    out: Annotated[Path, typer.Option(help="The folder for the page, its figures and its data.")] = _OUT,
    episodes: Annotated[
        int,
        typer.Option(
            min=2, max=1_000_000, help="For each point of a figure. The table takes ten times that, and a tree a tenth."
        ),
    ] = 100,
    trees: Annotated[int, typer.Option(min=2, max=100_000, help="How many random trees.")] = 100,
    overwrite: Overwrite = False,
) -> None:
    """Run every experiment in the paper, and write a page that sets our results beside its claims."""
    claim_folder(out, overwrite)
    from ..output.terminal import say
    from ..paper import page

    say(*page.reproduce(out, episodes, trees))
