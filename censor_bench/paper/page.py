"""All the experiments, and the page that opens with the verdict on each claim."""

import itertools
from pathlib import Path

from ..output import progress
from ..output.report import Section, write_report
from ..output.tables import Table
from . import lines, two_nodes
from .trees import order_of_deaths, random_trees

_INTRODUCTION = (
    "The experiments of “Asymptotic Analysis of Cooperative Censoring Policies in Sensor Networks”, by Fernandez-Bes, "
    "Arroyo-Valles and Cid-Sueiro, run again with censor-env. The upper bound and the fluid policy are additions. "
    "± is a 95% confidence interval."
)
_TREES_WEIGHT = 12  # On the progress bar, against 1 for each other experiment


def reproduce(folder: Path, episodes: int, trees: int) -> list[str]:
    """Run the experiments and write the page. Returns the tally, the claims that differ, and the page's path."""
    exact = two_nodes.threshold_surfaces, two_nodes.value_function, two_nodes.directions
    simulated = lines.ten_nodes, lines.growing_lines, lines.transmit_costs, order_of_deaths
    findings = []
    with progress.bar("Reproducing the paper", len(exact) + len(simulated) + _TREES_WEIGHT) as advance:
        for finding in itertools.chain((solve() for solve in exact), (simulate(episodes) for simulate in simulated)):
            findings.append(finding)
            advance(1)
        findings.append(random_trees(trees, max(episodes // 10, 1), lambda share: advance(share * _TREES_WEIGHT)))
    claims = [claim for finding in findings for claim in finding.claims]
    tally = f"{sum(claim.holds for claim in claims)} of the paper's {len(claims)} claims and figures agree."
    differing_first = sorted(claims, key=lambda claim: claim.holds)
    rows = [["Agrees" if claim.holds else "DIFFERS", claim.paper, claim.ours] for claim in differing_first]
    table, records = Table(["Verdict", "The paper", "Here"], rows, labels=3), [claim._asdict() for claim in claims]
    verdicts = Section("claims", "The paper's claims", [f"{tally} The others come first."], None, table, records)
    sections = [verdicts, *(finding.section for finding in findings)]
    with progress.activity("Drawing the report"):
        page = write_report(folder, "The paper, reproduced", [_INTRODUCTION], sections)
    return [tally, *(f"Differs: {claim.paper} Here: {claim.ours}" for claim in claims if not claim.holds), str(page)]
