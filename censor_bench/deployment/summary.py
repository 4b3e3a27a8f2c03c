"""What `censor-bench scenario` understood, for the user to check."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from censor_env import Harvest, Scenario
from censor_env.core import checks, joules_text, mean_gains

from .answers import describe_timing, planning_network

_AMPLE = 10  # Times the need, so that even a dark winter covers it


def summarise(built: Scenario, understood: Sequence[str]) -> Iterator[str]:
    """Line by line. `understood` is what the readers noted of the files."""
    links = "" if built.links is None else f", {len(built.links):,} links"
    yield f"Scenario {built.name!r}: {built.num_nodes:,} node(s){links}"
    yield f"Sinks: {checks.listed(built.sinks, 10)}"
    hops = built.routing.tree.depth.max()
    yield f"Routes: {(built.parents < 0).sum():,} node(s) next to a sink, at most {hops:,} hop(s)"
    if (built.delivery < 1).any():
        chances = f"{built.delivery.min():.3f} to {built.delivery.max():.3f}"
        yield f"Delivery on the routes' links: {chances}, with up to {built.retries} retries"
    yield from understood
    yield _importance(built)
    if built.measure is not None:
        yield f"  It is {built.measure}"
    if built.epoch_seconds is not None:
        yield f"Time: {describe_timing(built, built.epoch_seconds)}"
    if built.harvest is not None:
        yield from _harvest(built, built.harvest)


def _importance(built: Scenario) -> str:
    sources = [one for one, rate in zip(built.importance, built.source_probability, strict=True) if rate > 0]
    text = f"Importance: {' and '.join(sorted({source.name for source in sources}))}, from {len(sources):,} source(s)"
    for field, what in [("values", "readings"), ("events", "labelled as events")]:
        if count := sum(len(getattr(source, field, ())) for source in sources if source.name != "discrete"):
            text += f", {count:,} {what}"
    return text if built.regimes is None else f"{text}; {built.regimes.count} regimes switch the traffic"


def _amount(scenario: Scenario, units: float) -> str:
    if scenario.unit_joules is None:
        return f"{units:,.0f} units"
    return joules_text(float(f"{units * scenario.unit_joules:.3g}"))


def _harvest(scenario: Scenario, harvest: Harvest) -> Iterator[str]:
    """Its timing, and how it compares with the need. It warns where that leaves a policy nothing to decide."""
    # Each node's energy a day, in units, with its battery spread over an episode
    network = planning_network(scenario)
    drains = network.drain(network.rates, np.ones(len(network.nodes))), network.fixed_drain(network.rates)
    sending_all, sending_nothing = (network.spread(drain, 0.0) * harvest.slot * harvest.day for drain in drains)
    harvested, from_battery = mean_gains(scenario) * harvest.day, scenario.energy * harvest.day / harvest.slots

    outlasts = from_battery >= sending_all
    has_surplus = (harvested > _AMPLE * sending_all) & (scenario.energy > sending_all)
    if outlasts.all():
        cause = "every battery outlasts an episode even if all is sent and nothing is harvested"
        warnings.warn(f"{cause}, so nothing needs censoring; try more --days, or a smaller --energy", stacklevel=2)
    elif (outlasts | has_surplus).all():
        cause = "every node has far more energy than it can spend"
        warnings.warn(f"{cause}, so little needs censoring; try a smaller panel", stacklevel=2)
    elif starved := np.count_nonzero(sending_nothing > harvested + from_battery):
        cause = f"{starved:,} node(s) run flat even if nothing is sent"
        warnings.warn(f"{cause}; check the panel, --sense and --idle, which is the cost of one epoch", stacklevel=2)

    node = int(np.argmax(sending_all / np.maximum(harvested + from_battery, 1e-9)))
    columns = scenario.energy, harvested, sending_nothing, sending_all
    held, gained, least, most = (_amount(scenario, column[node]) for column in columns)
    timing = f"{harvest.slots / harvest.day:.4g} days, in {harvest.slots:,} slots of {harvest.slot:,} epochs"
    starts = f", from one of {len(harvest.first_rows):,} starting day(s)" if harvest.kind == "trace" else ""
    yield f"Harvest: an episode is {timing}{starts}"
    yield f"  The most pressed node, {scenario.names[node]!r}, holds {held} and gains {gained} a day"
    yield f"  It spends {least} a day if nothing is sent, and {most} if everything is"
