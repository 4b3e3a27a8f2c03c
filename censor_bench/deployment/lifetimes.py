"""How long each node stays connected under a policy, from about a second of simulation."""

from typing import NamedTuple

import numpy as np

import baselines
from baselines.core import estimated_seconds
from baselines.regret import epochs_connected
from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import (
    Baseline,
    EpisodeBatch,
    epoch_work,
    longest_life,
    messages_a_battery,
    play_episodes,
    player_for,
    timeline_shrink_limit,
)

_USUAL_WORK, _MOST_WORK = 1e7, 2e8  # Epochs of an episode
_FEWEST_MESSAGES = 500  # In a shrunk battery, for lifetimes to scale within about 1%
_SECONDS, _MOST_SECONDS, _MOST_EPISODES = 0.5, 20.0, 2_000
_SECONDS_AN_EPOCH, _SECONDS_A_LINK_IN_A_REPAIR = 2e-8, 2e-8


class Lifetimes(NamedTuple):
    epochs: FloatArray  # NaN where unknown
    remark: str

    @classmethod
    def unknown(cls, scenario: Scenario, remark: str) -> "Lifetimes":
        return cls(np.full(scenario.num_nodes, np.nan), remark)


class _LifetimeRecorder:
    """A `Recorder` that sums the epochs for which each node was connected."""

    def __init__(self) -> None:
        self.batches: dict[int, FloatArray] = {}

    def before(self, batch: EpisodeBatch, first: int) -> None:
        """Nothing is needed."""

    def after(self, batch: EpisodeBatch, first: int) -> None:
        connected = epochs_connected(batch).astype(float)
        outlives_the_limit = ~batch.ended[:, None] & (connected >= batch.max_epochs)
        self.batches[first] = np.where(outlives_the_limit, np.nan, connected).sum(axis=0)


def _shrink_for(scenario: Scenario) -> int:
    wanted = longest_life(scenario) * epoch_work(scenario) / _USUAL_WORK
    allowed = min(messages_a_battery(scenario) / _FEWEST_MESSAGES, timeline_shrink_limit(scenario))
    return max(int(min(wanted, allowed)), 1)


def _seconds_an_episode(name: str, played: Scenario) -> float:
    work = min(longest_life(played) * epoch_work(played), _MOST_WORK)
    repairs = played.num_nodes * len(played.routing.links.sender) if played.reroute else 0
    _, to_plan = estimated_seconds(name, played)
    return work * _SECONDS_AN_EPOCH + repairs * _SECONDS_A_LINK_IN_A_REPAIR + to_plan


def expected_lifetimes(scenario: Scenario, name: str, policy: Baseline) -> Lifetimes:
    """Under a baseline. Large batteries are shrunk for the simulation, and the lifetimes scaled back."""
    shrink = _shrink_for(scenario)
    played = scenario.shrunk(shrink)
    seconds = _seconds_an_episode(name, played)
    if seconds > _MOST_SECONDS:
        return Lifetimes.unknown(scenario, "Lifetimes would take long to simulate; `compare --report` has them.")
    episodes, recorder = int(np.clip(_SECONDS / seconds, 1, _MOST_EPISODES)), _LifetimeRecorder()
    player = player_for(policy if shrink == 1 else baselines.make(name, played), played)
    most_epochs = int(_MOST_WORK / epoch_work(played))
    play_episodes(player, played, episodes, seed=0, max_epochs=most_epochs, recorder=recorder)
    epochs = shrink * np.sum([recorder.batches[first] for first in sorted(recorder.batches)], axis=0) / episodes
    remark = f"Lifetime: how long it can reach a sink, as the mean of {episodes:,} simulated episode(s)"
    remark += f" with batteries {shrink:,} times smaller, scaled back." if shrink > 1 else "."
    if np.isnan(epochs).any():
        remark += f" It is blank where it passes {shrink * most_epochs:,} epochs."
    return Lifetimes(epochs, remark)
