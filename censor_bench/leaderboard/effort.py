"""What `compare` chooses when it is not told, from estimates of time that don't depend on the machine."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from baselines.core import applicable, estimated_seconds, yardstick_seconds
from censor_env import Scenario
from censor_env.core import (
    Player,
    ScenarioLike,
    epoch_work,
    largest_payments,
    longest_life,
    once_per_scenario,
    shrink_limit,
)

BUDGET_SECONDS = 25.0
_WORK_PER_POLICY = 1e8  # Epochs: a second or two
_AMPLE_EPISODES = 100  # With a control variate. Beyond them, a policy gets only a tenth of that work.
_SHRINK_FROM = 5e7  # Epochs per episode
_SHRINK_FROM_IN_PYTHON = 5e5  # For a policy that is asked at every epoch
_FEWEST_EPISODES, _USUAL_FEWEST_EPISODES, _MOST_EPISODES = 3, 10, 20_000
_SECONDS_PER_EPOCH, _SECONDS_PER_HOP, _SECONDS_PER_REPAIRED_LINK = 6e-9, 1e-8, 2e-8
_SECONDS_PER_BATCHED_STEP, _SECONDS_PER_SINGLE_STEP, _SECONDS_PER_BATCH = 1e-6, 3e-5, 3e-4
_SLOWER = {"adaptive": 8.0}  # Than fixed thresholds
_LIFE_OF_A_GOOD_POLICY = 0.3  # Against one that sends nothing


class Workload(NamedTuple):
    """How many episodes to play, and which baselines."""

    episodes: int
    baselines: list[str]
    left_out: list[str]


def default_policies(scenario: ScenarioLike) -> list[str]:
    """The names of the baselines that `compare` scores on a scenario by default, time allowing.

    Example:
        >>> default_policies(Scenario.line(2, energy=40))[:5]
        ['ns', 'st', 'sf', 'ct', 'gct']
    """
    return applicable(scenario)


def _work_per_episode(scenario: Scenario) -> float:
    return longest_life(scenario) * epoch_work(scenario)


def _steps_per_episode(scenario: Scenario) -> float:
    return longest_life(scenario) * (1 if scenario.harvest else _LIFE_OF_A_GOOD_POLICY)


def default_shrink(scenario: Scenario, players: Collection[Player] = ()) -> int:
    """A power of ten that brings a real battery within reach, and still stands for the whole."""
    wanted = _work_per_episode(scenario) / _SHRINK_FROM
    if not all(player.compiled for player in players):
        wanted = max(wanted, _steps_per_episode(scenario) / _SHRINK_FROM_IN_PYTHON)
    enough, allowed = math.ceil(math.log10(max(wanted, 1))), math.floor(math.log10(shrink_limit(scenario)))
    return 10 ** min(enough, allowed)


@once_per_scenario
def _seconds_to_simulate(scenario: Scenario) -> float:
    """One episode of a compiled policy."""
    links = len(scenario.routing.links.sender)
    payments = scenario.energy / largest_payments(scenario)
    hops = min(payments.sum(), longest_life(scenario) * scenario.routing.tree.depth.mean())
    listeners = links / scenario.num_nodes if scenario.overhear.any() else 0
    repairs = scenario.num_nodes * links if scenario.reroute else 0
    return (
        _work_per_episode(scenario) * _SECONDS_PER_EPOCH
        + hops * (1 + listeners / 4) * _SECONDS_PER_HOP
        + repairs * _SECONDS_PER_REPAIRED_LINK
    )


def baseline_seconds(name: str, scenario: Scenario, episodes: int) -> float:
    to_make, to_plan = estimated_seconds(name, scenario)
    return to_make + episodes * (to_plan + _seconds_to_simulate(scenario) * _SLOWER.get(name, 1))


def _player_seconds(player: Player, scenario: Scenario) -> float:
    """One episode of a user's policy."""
    if player.compiled:
        return _seconds_to_simulate(scenario)
    steps, batched = _steps_per_episode(scenario), player.fallback is not None
    return steps * (_SECONDS_PER_BATCHED_STEP * (1 + scenario.num_nodes / 50) if batched else _SECONDS_PER_SINGLE_STEP)


def seconds_in_python(player: Player, scenario: Scenario, episodes: int) -> float:
    """All episodes of a policy that is asked at every epoch. A batch takes its time however few its rows."""
    if player.compiled:
        return 0.0
    calls = _steps_per_episode(scenario) if player.fallback is not None else 0
    return calls * _SECONDS_PER_BATCH + episodes * _player_seconds(player, scenario)


def choose_workload(
    scenario: Scenario,
    wanted: Sequence[str],
    needed: Collection[str],
    players: Collection[Player],
    episodes: int | None,
) -> Workload:
    """Choose the episodes, if they are None, to fit the budget; and leave out the slowest baselines not `needed`."""
    users = sum(_player_seconds(player, scenario) for player in players) + yardstick_seconds(scenario)

    def seconds(names: Sequence[str], count: int) -> float:
        return count * users + sum(baseline_seconds(name, scenario, count) for name in names)

    kept = list(wanted)
    if episodes is not None:
        return Workload(episodes, kept, [])
    optional = [name for name in wanted if name not in needed]
    for name in sorted(optional, key=lambda name: -baseline_seconds(name, scenario, _USUAL_FEWEST_EPISODES)):
        is_cheap = baseline_seconds(name, scenario, _FEWEST_EPISODES) < BUDGET_SECONDS / 25
        if is_cheap or seconds(kept, _FEWEST_EPISODES) <= BUDGET_SECONDS:
            break
        kept.remove(name)
    making = seconds(kept, 0)
    affordable = (BUDGET_SECONDS - making) / (seconds(kept, 1) - making) if making < BUDGET_SECONDS else 0
    fitting = _WORK_PER_POLICY / _work_per_episode(scenario)
    enough = np.clip(min(fitting, max(fitting / 10, _AMPLE_EPISODES)), _USUAL_FEWEST_EPISODES, _MOST_EPISODES)
    count = max(min(enough, affordable), _FEWEST_EPISODES)
    to_one_digit = int(float(f"{count:.0e}"))
    return Workload(to_one_digit, kept, [name for name in wanted if name not in kept])
