"""How long each node stays connected under a policy, from about a second of simulation."""

import numpy as np

import baselines
from baselines.core import estimated_seconds
from baselines.regret import epochs_connected
from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import Baseline, EpisodeBatch, epoch_work, longest_life, play_episodes, player_for, shrink_limit

_USUAL_WORK, _MOST_WORK = 1e7, 2e8  # Epochs of an episode
_FEWEST_MESSAGES = 500  # In a shrunk battery, for lifetimes to scale within about 1%
_SECONDS, _MOST_SECONDS, _MOST_EPISODES = 0.5, 20.0, 2_000
_SECONDS_AN_EPOCH, _SECONDS_A_LINK_IN_A_REPAIR = 2e-8, 2e-8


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


def expected_lifetimes(scenario: Scenario, name: str, policy: Baseline) -> tuple[FloatArray | None, str]:
    """In epochs, with a remark. Large batteries are shrunk for the simulation, and the lifetimes scaled back."""
    wanted = longest_life(scenario) * epoch_work(scenario) / _USUAL_WORK
    shrink = max(int(min(wanted, shrink_limit(scenario, _FEWEST_MESSAGES))), 1)
    played = scenario.shrunk(shrink)
    work = min(longest_life(played) * epoch_work(played), _MOST_WORK)
    repairs = played.num_nodes * len(played.routing.links.sender) if played.reroute else 0
    _, to_plan = estimated_seconds(name, played)
    seconds = work * _SECONDS_AN_EPOCH + repairs * _SECONDS_A_LINK_IN_A_REPAIR + to_plan  # For one episode
    if seconds > _MOST_SECONDS:
        return None, "Lifetimes would take long to simulate; `compare --report` has them."
    episodes, recorder = int(np.clip(_SECONDS / seconds, 1, _MOST_EPISODES)), _LifetimeRecorder()
    player = player_for(policy if shrink == 1 else baselines.make(name, played), played)
    most_epochs = int(_MOST_WORK / epoch_work(played))
    play_episodes(player, played, episodes, seed=0, max_epochs=most_epochs, recorder=recorder)
    epochs = shrink * np.sum([recorder.batches[first] for first in sorted(recorder.batches)], axis=0) / episodes
    remark = f"Lifetime: how long it can reach a sink, as the mean of {episodes:,} simulated episode(s)"
    remark += f" with batteries {shrink:,} times smaller, scaled back." if shrink > 1 else "."
    if np.isnan(epochs).any():
        remark += f" It is blank where it passes {shrink * most_epochs:,} epochs."
    return epochs, remark
