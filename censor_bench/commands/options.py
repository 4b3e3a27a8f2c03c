"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from censor_env.files import check_free

ScenarioArgument = Annotated[str, typer.Argument(help="line10, two-node, tree50, or a scenario file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the table.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results at the same path.")]


def claim_folder(folder: Path, overwrite: bool) -> None:
    """Fail now, not after the work, if the results could not be written there."""
    if not overwrite:
        check_free(folder)
    folder.mkdir(parents=True, exist_ok=True)
