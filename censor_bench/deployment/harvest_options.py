"""A scenario's harvest, as `censor-bench scenario` varies, splits and describes it."""

import dataclasses
import warnings
from typing import NamedTuple

import numpy as np

from baselines.core import Network, as_planned
from censor_env import Harvest, InputError, Scenario
from censor_env.arrays import FloatArray
from censor_env.core import joules_text, mean_gains

_AMPLE = 10  # Times the need, so that even a dark winter covers it


def harvest_of(scenario: Scenario, option: str) -> Harvest:
    if scenario.harvest is None:
        raise InputError(f"{option} needs a harvest: give --irradiance or --power, or a scenario that has one")
    return scenario.harvest


def keeping_power(original: Scenario, varied: Scenario) -> Scenario:
    """The harvest counts in units and epochs, so it must follow when their sizes change."""
    if (harvest := original.harvest) is None:
        return varied
    if original.epoch_seconds not in (None, varied.epoch_seconds):
        raise InputError("the harvest's slots count in epochs; for a new epoch, give --irradiance or --power again")
    if not original.unit_joules or not varied.unit_joules or original.unit_joules == varied.unit_joules:
        return varied
    factor = original.unit_joules / varied.unit_joules
    rescaled = dataclasses.replace(harvest, gains=harvest.gains * factor, mean=harvest.mean * factor)
    return varied.replace(harvest=rescaled)


def split(scenario: Scenario, scoring_share: float) -> tuple[Scenario, Scenario]:
    training, scoring = harvest_of(scenario, "--scoring-out").split(scoring_share)
    return scenario.replace(harvest=training), scenario.replace(harvest=scoring)


class _Budget(NamedTuple):
    """Each node's energy a day, in units."""

    harvested: FloatArray
    from_battery: FloatArray  # Spread over an episode
    sending_all: FloatArray
    sending_nothing: FloatArray

    @classmethod
    def of(cls, scenario: Scenario, harvest: Harvest) -> "_Budget":
        network = Network.connected(as_planned(scenario), scenario.energy)
        drains = network.drain(network.rates, np.ones(len(network.nodes))), network.fixed_drain(network.rates)
        needs = (network.spread(drain, 0.0) * harvest.slot * harvest.day for drain in drains)
        return cls(mean_gains(scenario) * harvest.day, scenario.energy * harvest.day / harvest.slots, *needs)

    @property
    def supply(self) -> FloatArray:
        return self.harvested + self.from_battery


def _warn_if_nothing_to_decide(scenario: Scenario, budget: _Budget) -> None:
    outlasts = budget.from_battery >= budget.sending_all
    has_surplus = (budget.harvested > _AMPLE * budget.sending_all) & (scenario.energy > budget.sending_all)
    starved = np.count_nonzero(budget.sending_nothing > budget.supply)
    if outlasts.all():
        cause = "every battery outlasts an episode even if all is sent and nothing is harvested"
        warnings.warn(f"{cause}, so nothing needs censoring; try more --days, or a smaller --energy", stacklevel=2)
    elif (outlasts | has_surplus).all():
        cause = "every node has far more energy than it can spend"
        warnings.warn(f"{cause}, so little needs censoring; try a smaller panel", stacklevel=2)
    elif starved:
        cause = f"{starved:,} node(s) run flat even if nothing is sent"
        warnings.warn(f"{cause}; check the panel, --sense and --idle, which is the cost of one epoch", stacklevel=2)


def _amount(scenario: Scenario, units: float) -> str:
    if scenario.unit_joules is None:
        return f"{units:,.0f} units"
    return joules_text(float(f"{units * scenario.unit_joules:.3g}"))


def describe_harvest(scenario: Scenario, harvest: Harvest) -> list[str]:
    """Its timing, and how it compares with the need. It warns where that leaves a policy nothing to decide."""
    budget = _Budget.of(scenario, harvest)
    _warn_if_nothing_to_decide(scenario, budget)
    node = int(np.argmax(budget.sending_all / np.maximum(budget.supply, 1e-9)))
    columns = scenario.energy, budget.harvested, budget.sending_nothing, budget.sending_all
    held, gained, least, most = (_amount(scenario, column[node]) for column in columns)
    timing = f"{harvest.slots / harvest.day:.4g} days, in {harvest.slots:,} slots of {harvest.slot:,} epochs"
    starts = f", from one of {len(harvest.first_rows):,} starting day(s)" if harvest.kind == "trace" else ""
    return [
        f"Harvest: an episode is {timing}{starts}",
        f"  The most pressed node, {scenario.names[node]!r}, holds {held} and gains {gained} a day",
        f"  It spends {least} a day if nothing is sent, and {most} if everything is",
    ]
