"""`censor-bench speed`."""

import dataclasses
from typing import TYPE_CHECKING, Annotated

import typer

from .options import AsJson

if TYPE_CHECKING:
    from ..speed.measurements import Measurement
    from ..speed.startup import Startup


def speed(
    rounds: Annotated[
        int, typer.Option(min=1, max=1_000, help="Each rate is the best of this many; of 3 for the slow jobs.")
    ] = 20,
    quick: Annotated[bool, typer.Option("--quick", help="Tiny jobs: shows that it runs, not how fast.")] = False,
    startup: Annotated[bool, typer.Option(help="Time new processes too, with a temporary cache.")] = True,
    as_json: AsJson = False,
) -> None:
    """Time the environments, evaluate, exact DP and start-up beside CartPole and QuantEcon. Needs about 2 GB."""
    from ..output import progress, tables
    from ..speed.measurements import measure
    from ..speed.startup import STARTS, measure_startup

    starts = () if not startup else STARTS[:2] if quick else STARTS
    with progress.bar("Timing", len(starts) + rounds + 2) as advance:
        startups = measure_startup(starts, advance) if starts else []
        rates, peers = measure(rounds, quick, advance)
    if as_json:
        document = {"rows": _as_records(rates), "peers": _as_records(peers), "startup": _as_records(startups)}
        print(tables.to_json({"version": 1, **document}))
        return
    header = ["Path", "Against", "Ours a second", "Theirs", "Ratio", "Target", "Met"]
    table = tables.Table(header, [_rate_cells(row, quick) for row in rates + peers], labels=2)
    remarks = [row.remark for row in rates + peers if row.remark]
    tables.print_table("Speed: line10 for the simulator, two-node for DP", table, remarks)
    if startups:
        header = ["Path", "Cache", "CPU seconds", "Ratio", "At most", "Met"]
        table = tables.Table(header, [_startup_cells(row) for row in startups], labels=2)
        reference = f"Ratios are to starting Python and stepping CartPole once: {startups[0].reference_seconds:.2f} s."
        print()
        tables.print_table("Start-up", table, [reference])


def _as_records(rows: "list[Measurement] | list[Startup]") -> list[dict[str, object]]:
    return [{**dataclasses.asdict(row), "ratio": row.ratio} for row in rows]


def _rate_cells(row: "Measurement", quick: bool) -> list[str]:
    theirs = [f"{row.reference_rate:,.0f}", f"{row.ratio:,.2f}×"] if row.ratio else ["–", "–"]
    target = "–" if row.target is None else f"{row.target:g}×"
    met = "–" if row.ratio is None or row.target is None or quick else "yes" if row.ratio >= row.target else "NO"
    return [row.path, row.against, f"{row.rate:,.0f} {row.unit}", *theirs, target, met]


def _startup_cells(row: "Startup") -> list[str]:
    verdict = ["–", "–"] if row.target is None else [f"{row.target:g}×", "yes" if row.ratio <= row.target else "NO"]
    return [row.path, row.cache, f"{row.seconds:.2f}", f"{row.ratio:.1f}×", *verdict]
