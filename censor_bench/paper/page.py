"""All the experiments, and the page that opens with the verdict on each claim."""

from collections.abc import Sequence
from pathlib import Path

from ..output import progress
from ..output.report import Section, write_report
from ..output.tables import Table
from . import lines, two_nodes
from .findings import Claim, Findings
from .trees import order_of_deaths, random_trees

_INTRODUCTION = (
    "The experiments of “Asymptotic Analysis of Cooperative Censoring Policies in Sensor Networks”, by Fernandez-Bes, "
    "Arroyo-Valles and Cid-Sueiro, run again with censor-env. The upper bound and the fluid policy are additions. "
    "± is a 95% confidence interval."
)
_TREES_WEIGHT = 12  # On the progress bar, against 1 for each other experiment


def run_experiments(episodes: int, trees: int) -> list[Findings]:
    exact = two_nodes.threshold_surfaces, two_nodes.value_function, two_nodes.directions
    simulated = lines.ten_nodes, lines.growing_lines, lines.transmit_costs, order_of_deaths
    findings = []
    with progress.bar("Reproducing the paper", len(exact) + len(simulated) + _TREES_WEIGHT) as advance:
        for solve in exact:
            findings.append(solve())
            advance(1)
        for simulate in simulated:
            findings.append(simulate(episodes))
            advance(1)
        findings.append(random_trees(trees, max(episodes // 10, 1), lambda share: advance(share * _TREES_WEIGHT)))
    return findings


def tally(claims: Sequence[Claim]) -> str:
    return f"{sum(claim.holds for claim in claims)} of the paper's {len(claims)} claims and figures agree."


def write_page(folder: Path, findings: Sequence[Findings]) -> Path:
    claims = [claim for finding in findings for claim in finding.claims]
    differing_first = sorted(claims, key=lambda claim: claim.holds)
    rows = [["Agrees" if claim.holds else "DIFFERS", claim.paper, claim.ours] for claim in differing_first]
    verdicts = Section(
        "claims",
        "The paper's claims",
        [f"{tally(claims)} The others come first."],
        table=Table(["Verdict", "The paper", "Here"], rows, labels=3),
        records=[claim._asdict() for claim in claims],
    )
    sections = [verdicts, *(finding.section for finding in findings)]
    with progress.activity("Drawing the report"):
        return write_report(folder, "The paper, reproduced", [_INTRODUCTION], sections)
