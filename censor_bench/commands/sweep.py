"""`censor-bench sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import RunAgain

Processes = Annotated[int | None, typer.Option(min=1, help="Local processes.", show_default="one a core")]
Scheduler = Annotated[str | None, typer.Option(help="The address of a Dask scheduler to run on.")]


def sweep(
    file: Annotated[Path, typer.Argument(help="The grid, as TOML.")],
    out: Annotated[
        Path | None, typer.Option(help="The results folder.", show_default="results/ and the file's name")
    ] = None,
    workers: Processes = None,
    scheduler: Scheduler = None,
    overwrite: RunAgain = False,
) -> int:
    """Run a grid of scenarios, parameters, policies and seeds. Run it again to resume."""
    from ..output.tables import print_table
    from ..output.terminal import note
    from ..sweep.grid import read_grid
    from ..sweep.results import publish
    from ..sweep.store import SWEEP, Store
    from ..sweep.workers import Workers

    cells = read_grid(file)
    store = Store(out or Path("results", file.stem), SWEEP)
    store.complete(cells, Workers(workers, scheduler), overwrite)
    print_table(file.name, *publish(store, f"Sweep {file.name}", cells))
    note(f"Wrote results.csv and index.html in {store.folder}. Failed cells: {len(store.failures)}.")
    return 1 if store.failures else 0
