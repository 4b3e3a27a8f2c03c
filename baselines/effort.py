"""Estimates of the baselines' planning time, in seconds of one ordinary core. Good to a factor of about three."""

from typing import NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.core import grouped, longest_life
from censor_env.importance import Discrete, Empirical, Exponential, Replay

from .dp.exact import exact_work
from .fluid_model.simulation import can_simulate, routes_interact, seconds_to_amend
from .policies.constant import seconds_a_trial


class Seconds(NamedTuple):
    to_make: float
    to_plan_an_episode: float = 0.0  # Beyond the simulation itself


def _fluid_plan(scenario: Scenario) -> float:
    in_one_cone = all(isinstance(distribution, Exponential) for distribution in scenario.importance)
    has_bystanders = scenario.overhear.any() or scenario.send is not None
    one_round = 0.012 + 1.5e-4 * scenario.num_nodes if in_one_cone else 0.02 + 2.4e-3 * scenario.num_nodes
    hearers = len(scenario.routing.links.sender) / scenario.num_nodes
    return one_round * (4 + hearers / 2 if has_bystanders else 1)


def _gct_plan(scenario: Scenario) -> float:
    has_pure_relays = not scenario.source_probability.all()
    return min(0.002 * scenario.num_nodes, 1.0) + has_pure_relays * _fluid_plan(scenario)


def _gct_may_be_amended(scenario: Scenario) -> bool:
    is_discrete = any(isinstance(distribution, Discrete | Empirical | Replay) for distribution in scenario.importance)
    return bool(is_discrete or np.ptp(scenario.energy) or not scenario.source_probability.all())


def seconds_for(name: str, scenario: Scenario) -> Seconds:
    nodes = scenario.num_nodes
    streams = min(len(grouped(scenario.importance)) * nodes, float(np.sum(scenario.routing.tree.depth)))
    sweep = 1e-6 * streams
    match name:
        case "st":
            return Seconds(sweep)
        case "sf":
            return Seconds(100 * sweep)
        case "constant":
            return Seconds(25 * seconds_a_trial(scenario))
        case "fixed":
            return Seconds(200 * seconds_a_trial(scenario) + (scenario.harvest is None) * _fluid_plan(scenario))
        case "planner" if scenario.harvest is not None:
            a_slot = 2e-5 + 2e-6 * nodes + 3e-8 * len(scenario.routing.links.sender)
            return Seconds(0.01, a_slot * scenario.harvest.slots)
        case "bid-price" | "memoryless" | "gateway-only":
            epochs, trials = longest_life(scenario), 0 if name == "bid-price" else 100
            return Seconds(1 + 0.1 * nodes + 2e-7 * trials * max(epochs, 1e5), 4e-7 * epochs)
        case "bottleneck":
            return Seconds(seconds_for("fluid", scenario).to_make / 2 + min(0.01 * nodes, 0.5))
        case "dp":
            return Seconds(3e-8 * exact_work(scenario))
        case "gct" | "fluid":
            plan = _gct_plan(scenario) if name == "gct" else _fluid_plan(scenario)
            if not routes_interact(scenario):
                return Seconds(plan + (name == "gct" and _gct_may_be_amended(scenario)) * seconds_to_amend(scenario))
            repricing = 2e-5 + 3e-8 * len(scenario.routing.links.sender)
            after_a_death = repricing if can_simulate(scenario) else plan * scenario.reroute
            return Seconds(plan + seconds_to_amend(scenario), after_a_death * nodes / 2)
    return Seconds(1e-3 + 1e-5 * nodes)
