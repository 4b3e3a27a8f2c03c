"""The arguments that several commands share."""

import os
import tempfile
from pathlib import Path
from typing import Annotated

import typer

ScenarioArgument = Annotated[str, typer.Argument(help="line10, two-node, a task of the suite, or a scenario file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the table.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results at the same path.")]
RunAgain = Annotated[
    bool, typer.Option("--overwrite", help="Replace earlier results at the same path, and run your own code again.")
]


def claim_folder(folder: Path, overwrite: bool) -> None:
    """Fail now, not after the work, if the results could not be written there. It leaves nothing behind."""
    from censor_env import InputError
    from censor_env.files import check_free

    if not overwrite:
        check_free(folder)
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None
