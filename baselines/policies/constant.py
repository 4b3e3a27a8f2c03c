"""`constant`: the best single threshold for all nodes, by a search over simulated episodes that no score uses.

Every trial plays the same episodes (common random numbers), so the search maximises a deterministic sample average.
"""

import functools

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray
from censor_env.core import EpisodeBatch, epoch_work, grouped, longest_life, once_per_scenario, shrink_limit

from ..fluid_model.network import as_independent

FIRST_TRIAL_SEED = 2**63 + 2**62  # Far above the seeds of any score
_WORK_A_TRIAL = 3e6  # Epochs, if nothing were sent
_SECONDS_A_WORK, _WORK_A_RECHARGE, _SHARE_SENT = 1e-8, 5, 0.2
_MOST_EPISODES, _MOST_BATCH_NODES = 400, 2**19
_FEWEST_MESSAGES = 300  # In a shrunk battery
_CANDIDATES_AN_OCTAVE, _OCTAVES = 16, 24
_GIVE_UP_BELOW = 0.7  # Of the best return so far


def _shrink_factor(scenario: Scenario) -> int:
    limit = shrink_limit(scenario, _FEWEST_MESSAGES, slots_only=True)
    return max(int(min(_episode_work(scenario) / _WORK_A_TRIAL, limit)), 1)


def trial_scenario(scenario: Scenario) -> Scenario:
    """The scenario to try thresholds on. Large batteries are shrunk, which leaves the best thresholds as they are."""
    if (factor := _shrink_factor(scenario)) == 1:
        return scenario
    if scenario.replays:  # A short life would meet only the start of a recording.
        scenario = as_independent(scenario).replace(changes=scenario.changes)
    return scenario.shrunk(factor)


def _episode_work(scenario: Scenario) -> float:
    work = longest_life(scenario) * epoch_work(scenario)
    if scenario.harvest is None:
        return work
    hops = scenario.harvest.epochs * _SHARE_SENT * float(scenario.routing.tree.depth.mean())
    return work + hops + _WORK_A_RECHARGE * scenario.harvest.slots * scenario.num_nodes


def seconds_a_trial(scenario: Scenario) -> float:
    work = _episode_work(scenario) / _shrink_factor(scenario)
    return _SECONDS_A_WORK * max(work, min(_WORK_A_TRIAL, _MOST_EPISODES * work))


def trial_episodes(scenario: Scenario, most: int = _MOST_EPISODES) -> int:
    most = min(most, _MOST_BATCH_NODES // scenario.num_nodes)
    return max(int(min(_WORK_A_TRIAL / _episode_work(scenario), most)), 1)


def trial_return(batch: EpisodeBatch, thresholds: FloatArray, ties: FloatArray | None = None) -> float:
    """The mean return of these thresholds over the trial episodes."""
    batch.restart(range(FIRST_TRIAL_SEED, FIRST_TRIAL_SEED + batch.count))
    batch.play(thresholds, ties)
    return float(batch.state.status["total"].mean())


def _candidates(scenario: Scenario) -> FloatArray:
    """Rising thresholds: the quantiles of all messages, with the share above them halving in each octave."""
    shares = 2.0 ** -(np.arange(_CANDIDATES_AN_OCTAVE * _OCTAVES) / _CANDIDATES_AN_OCTAVE)
    slices = shares - np.append(shares[1:], 0.0)
    levels, weights = [], []
    for phase in scenario.traffics:
        for distribution, nodes in grouped(phase.importance):
            if rate := phase.source_probability[nodes].sum():
                levels.append(distribution.level(shares))
                weights.append(rate * slices)
    falling = np.argsort(-np.concatenate(levels))
    reaching = np.cumsum(np.concatenate(weights)[falling])
    positions = np.searchsorted(reaching, shares * reaching[-1] * (1 - 1e-9))
    return np.concatenate(levels)[falling[positions]]


@once_per_scenario
def best_constant(scenario: Scenario) -> float:
    """Scan the candidates by octaves until the return falls away, then halve the step around the best."""
    played, candidates = trial_scenario(scenario), _candidates(scenario)
    batch = EpisodeBatch(played, trial_episodes(played))

    @functools.cache
    def return_at(threshold: float) -> float:
        return trial_return(batch, np.full(scenario.num_nodes, threshold))

    def return_of(index: int) -> float:
        return return_at(candidates[index])

    best = 0
    for index in range(0, len(candidates), _CANDIDATES_AN_OCTAVE):
        if return_of(index) < _GIVE_UP_BELOW * return_of(best):
            break
        best = max(best, index, key=return_of)
    stride = _CANDIDATES_AN_OCTAVE
    while stride := stride // 2:
        best = max(best, max(best - stride, 0), min(best + stride, len(candidates) - 1), key=return_of)
    return float(candidates[best])
