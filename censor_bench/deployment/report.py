"""The section of a leaderboard's report that goes through the nodes one by one."""

from collections.abc import Mapping, Sequence

from baselines.regret import Decomposition
from censor_env import Scenario

from ..output.report import Section
from ..output.tables import Table
from .answers import DELIVERY_REMARK, NodeAnswers, route_columns, units_remarks

_MOST_ROWS = 300


def node_section(
    scenario: Scenario, shrink: int, decompositions: Mapping[str, Decomposition], featured: Sequence[str]
) -> Section:
    """The table has the `featured` policies, and the CSV has all."""
    answers = {
        name: NodeAnswers(scenario, own.sent, None if own.lifetimes is None else shrink * own.lifetimes)
        for name, own in decompositions.items()
    }
    columns = {"Node": scenario.names, **route_columns(scenario)}
    for name in filter(answers.__contains__, featured):
        columns |= {f"{name}: {title.lower()}": texts for title, texts in answers[name].policy_columns().items()}
    rows = list(zip(*columns.values(), strict=True))

    extent = "every policy" if len(rows) <= _MOST_ROWS else f"every policy, and all {len(rows):,} nodes"
    paragraphs = [
        f"{DELIVERY_REMARK} Shares sent and lifetimes are means over the first episodes. The CSV has {extent}.",
        *units_remarks(scenario),
    ]
    for nodes in dict.fromkeys(own.silenced for own in answers.values() if own.silenced):
        policies = ", ".join(name for name, own in answers.items() if own.silenced == nodes)
        paragraphs.append(f"Never sends under {policies}: {nodes}.")
    records = [
        {"policy": name, "node": node, **record}
        for name, own in answers.items()
        for node, record in zip(scenario.names, own.records(), strict=True)
    ]
    return Section("nodes", "Node by node", paragraphs, table=Table(list(columns), rows[:_MOST_ROWS]), records=records)
