"""`censor-bench solve`."""

from pathlib import Path
from typing import Annotated

import typer

from censor_env import InputError, Scenario
from censor_env.files import check_free, write_file

from ..output.terminal import note
from .options import AsJson, Overwrite, ScenarioArgument


def solve(
    scenario: ScenarioArgument,
    policy: Annotated[
        str | None,
        typer.Option(
            help="Whose thresholds: any baseline that has fixed ones.", show_default="gct; with a harvest, fixed"
        ),
    ] = None,
    discount: Annotated[float, typer.Option(help="Solve exactly with this discount an epoch.")] = 1.0,
    csv: Annotated[Path | None, typer.Option(help="Write a row for each node to this file.")] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Compute each node's threshold, with its hops, chance of delivery, share sent and lifetime."""
    from ..deployment import solution
    from ..output import tables

    if discount != 1 and policy not in (None, "dp"):
        raise InputError(f"only dp takes a discount, and {policy} does not")
    if csv is not None and csv.resolve() == Path(scenario).resolve():
        raise InputError(f"--csv {csv} is the scenario itself; choose another path")
    if csv is not None and not overwrite:
        check_free(csv)
    solved = solution.ThresholdReport(Scenario.load(scenario), policy, discount)
    if csv is not None:
        write_file(csv, tables.to_csv(solved.records()), overwrite=overwrite)
        note(f"Wrote {csv}")
    if as_json:
        print(tables.to_json(solved.as_json()))
    else:
        solved.show()
