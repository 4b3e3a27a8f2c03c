"""The experiments on lines, in the paper's section 5.1."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from censor_env import Scenario

from ..leaderboard import Leaderboard, compare
from ..output import figures
from ..output.report import Section
from ..output.tables import Table, percentage, with_interval
from .findings import Claim, Findings

PAPER_POLICIES = ("ns", "st", "sf", "ct", "gct")
POLICIES = (*PAPER_POLICIES, "fluid")
_LENGTHS, _TRANSMIT_COSTS = (2, 3, 4, 6, 8, 10, 15, 20), (1, 2, 3, 4, 5)
_COUNTS = ("generated", "received", "censored")
_PAPER_TABLE = {
    "ns": (1042.70, 1041.70, 0.0),
    "st": (13245.40, 876.13, 12350.23),
    "sf": (17524.58, 869.19, 16654.39),
    "ct": (23069.05, 809.98, 22258.07),
    "gct": (25250.22, 943.99, 24305.23),
}
_CLOSE = 0.015  # About five standard errors of the paper's own means

Means = dict[str, float]  # Each policy's mean return on one line


@functools.cache
def _line(nodes: int, transmit: int, episodes: int) -> Leaderboard:
    return compare(Scenario.line(nodes, transmit=transmit), POLICIES, episodes, quiet=True, exact=False)


def _means(board: Leaderboard) -> Means:
    return {row.name: row.mean for row in board.rows}


def _lead(means: Means) -> float:
    """GCT's gain over the best of the paper's other policies."""
    return means["gct"] / max(means[name] for name in PAPER_POLICIES[:-1]) - 1


def _rising(values: Iterable[float]) -> bool:
    return all(low < high for low, high in itertools.pairwise(values))


def _points(places: Sequence[float], boards: Sequence[Leaderboard]) -> list[tuple[str, float, float, float]]:
    placed = list(zip(places, boards, strict=True))
    scores = [(row.name, place, row.mean, row.ci95) for place, board in placed for row in board.rows]
    return scores + [("bound", place, board.yardstick.value or 0.0, 0.0) for place, board in placed]


def _records(boards: Iterable[Leaderboard]) -> list[dict[str, object]]:
    return [
        {"nodes": board.scenario.num_nodes, "transmit": board.scenario.transmit[0], "bound": board.yardstick.value}
        | dataclasses.asdict(row)
        for board in boards
        for row in board.rows
    ]


def _counts_claim(name: str, ours: Sequence[float]) -> Claim:
    """Of the generated and the delivered messages. The censored ones are the difference."""
    printed = _PAPER_TABLE[name]
    gaps = np.divide(ours[:2], printed[:2]) - 1
    return Claim(
        f"On ten nodes, {name.upper()} generates {printed[0]:,.0f} and delivers {printed[1]:,.0f}.",
        f"{ours[0]:,.0f} ({gaps[0]:+.1%}) and {ours[1]:,.0f} ({gaps[1]:+.1%}).",
        abs(gaps).max() < _CLOSE,
    )


def _ranking_claim(what: str, values: Sequence[float]) -> Claim:
    return Claim(f"{what} rank NS < ST < SF < CT < GCT.", ", ".join(f"{v:,.0f}" for v in values), _rising(values))


def ten_nodes(episodes: int) -> Findings:
    board = _line(10, 5, 10 * episodes)
    cells, claims, records = [], [], _records([board])
    for row, record in zip(board.rows, records, strict=True):
        ours, printed = [getattr(row, count) for count in _COUNTS], _PAPER_TABLE.get(row.name)
        beside = [f"{value:,.1f}" for value in printed] if printed else ["–"] * 3
        counts = [cell for theirs, value in zip(beside, ours, strict=True) for cell in (theirs, f"{value:,.1f}")]
        cells.append([row.name, with_interval(row.mean, row.ci95), percentage(row.share), *counts])
        if printed:
            record.update({f"paper_{count}": value for count, value in zip(_COUNTS, printed, strict=True)})
            claims.append(_counts_claim(row.name, ours))
    papers_rows = board.rows[: len(PAPER_POLICIES)]
    claims.append(_ranking_claim("Returns", [row.mean for row in papers_rows]))
    claims.append(_ranking_claim("Lifetimes", [row.generated for row in papers_rows]))
    count_headings = [f"{count.title()}: {whose}" for count in _COUNTS for whose in ("paper", "ours")]
    header = ["Policy", "Return", "Share of bound", *count_headings]
    text = [
        f"Means of {board.episodes:,} episodes; the paper's are of 100. A count agrees if it is within {_CLOSE:.1%}.",
        "The paper cites ST, SF and CT without defining them, and their own papers were not at hand. "
        "Our ST and SF are the closest to its table of several readings, so any agreement is a fit, not a proof.",
    ]
    figure = figures.bars({row.name: (row.mean, row.ci95) for row in board.rows}, "upper bound", board.yardstick.value)
    return Findings(Section("line10", "The ten-node line", text, figure, Table(header, cells), records), claims)


def growing_lines(episodes: int) -> Findings:
    expensive, cheap = ([_line(nodes, transmit, episodes) for nodes in _LENGTHS] for transmit in (5, 1))
    panels = {"Transmitting costs 5": _points(_LENGTHS, expensive), "Transmitting costs 1": _points(_LENGTHS, cheap)}
    text = f"{episodes:,} episodes per point. The lengths are ours, as the paper's text does not give its own."
    figure = figures.trends(panels, "Nodes in the line")
    section = Section("lengths", "Lines of growing length", [text], figure, records=_records(expensive + cheap))
    return Findings(section, _length_claims(list(map(_means, expensive)), list(map(_means, cheap))))


def _length_claims(expensive: Sequence[Means], cheap: Sequence[Means]) -> list[Claim]:
    """From the returns at each length, where transmitting costs 5 and where it costs 1."""
    stalled = [name.upper() for name in PAPER_POLICIES[1:] if not _rising(means[name] for means in expensive)]
    every_step = f"At every step from {_LENGTHS[0]} to {_LENGTHS[-1]} nodes."
    growth = f"Not under {', '.join(stalled)}." if stalled else every_step
    is_ordered = [means["st"] < means["sf"] < means["ct"] for means in expensive]
    disordered = [str(nodes) for nodes, ordered in zip(_LENGTHS, is_ordered, strict=True) if not ordered]
    order = f"Not with {', '.join(disordered)} nodes." if disordered else "At every length."
    expensive_leads, cheap_leads = leads = np.array([list(map(_lead, expensive)), list(map(_lead, cheap))])
    lead = f"Its lead is {leads.min():.1%} to {leads.max():.1%}."
    gains = [low["gct"] / high["gct"] for low, high in zip(cheap, expensive, strict=True)]
    return [
        Claim("A longer line earns more, under every selective policy.", growth, not stalled),
        Claim("GCT is the best at every length.", lead, leads.min() > 0),
        Claim("At every length CT is ahead of SF, and SF of ST.", order, not disordered),
        Claim(
            "When transmitting costs 1, GCT's lead and the returns are larger.",
            f"The mean lead goes from {expensive_leads.mean():.1%} to {cheap_leads.mean():.1%}; "
            f"returns are {min(gains):.1f} to {max(gains):.1f} times as large.",
            bool((cheap_leads > expensive_leads).all()) and min(gains) > 1,
        ),
    ]


def transmit_costs(episodes: int) -> Findings:
    boards = [_line(10, transmit, episodes) for transmit in _TRANSMIT_COSTS]
    figure = figures.trends({"": _points(_TRANSMIT_COSTS, boards)}, "Cost of transmitting (receiving costs 5)")
    text = f"Ten nodes, {episodes:,} episodes per point."
    section = Section("transmit", "The cost of transmitting", [text], figure, records=_records(boards))
    leads = [_lead(_means(board)) for board in boards]
    ours = ", ".join(f"{lead:.1%}" for lead in leads)
    return Findings(section, [Claim("GCT's lead shrinks as that cost goes from 1 to 5.", ours, _rising(leads[::-1]))])
