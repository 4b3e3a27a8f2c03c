"""`trace`: a policy's decisions, each with what it lost."""

import baselines
from baselines.regret import Trace, bytes_a_row, trace_of
from censor_env import InputError, Scenario
from censor_env.core import (
    MAX_EPISODES,
    ScenarioLike,
    SentMessages,
    checks,
    free_memory,
    largest_payments,
    play_episodes,
    player_for,
)

from .leaderboard.entrants import Given, by_name, policy_of
from .leaderboard.sources import blaming_policy

__all__ = ["Trace", "trace"]

MAX_BYTES = 4e9


def trace(
    policy: Given,
    scenario: ScenarioLike,
    episodes: int = 20,
    seed: int = 0,
    *,
    discount: float = 1.0,
    flat: bool = False,
) -> Trace:
    """Play a policy, and return a row for each decision: its state, action and reward, and the oracle's view of it.

    Over an episode, regret and slack add up on average to the oracle's starting value less the return. With a
    `discount`, that holds for the discounted sums.

    Args:
        policy: Anything that `compare` takes.
        scenario: A name, a path or a `Scenario` that has a `baselines.oracle`.
        episodes: They are those that `evaluate` plays from the same `seed`.
        discount: Of the values. Give a learner's own, to set `policy_value` against its critic.
        flat: Give flat observations to a policy that does not say which it takes.

    Raises:
        InputError: If the trace would take over 4 GB, or more memory than is free.

    Example:
        >>> steps = censor_bench.trace("ns", "exact-optimum", episodes=200)
        >>> round(steps["regret"].sum() / 200 / baselines.oracle("exact-optimum").value(), 1)
        np.float64(0.3)
    """
    scenario, seed = Scenario.load(scenario), checks.whole_number("seed", seed)
    episodes = checks.whole_number("episodes", episodes, 1, MAX_EPISODES)
    most_rows = int(min(MAX_BYTES, free_memory()) / bytes_a_row(scenario))
    shortest = _shortest_episode(scenario)
    _require_room(episodes * shortest, most_rows)
    known = baselines.oracle(scenario, discount)
    ((name, given),), sent = by_name([policy]), SentMessages()
    with blaming_policy(name):
        player = player_for(policy_of(given, scenario), scenario, flat)
        longest = most_rows - (episodes - 1) * shortest + 1
        lengths = play_episodes(player, scenario, episodes, seed, max_epochs=longest, recorder=sent).epochs
    _require_room(int(lengths.sum()), most_rows)
    by_episode = [sent.by_episode[episode] for episode in range(episodes)]
    return trace_of(known, seed, by_episode, lengths, player.drops_at_relays)


def _shortest_episode(scenario: Scenario) -> int:
    """About the fewest epochs that any policy's episode has: those that a gateway needs to spend its battery."""
    if scenario.harvest is not None:
        return scenario.harvest.epochs
    return int((scenario.energy / largest_payments(scenario))[scenario.parents < 0].min())


def _require_room(rows: int, most_rows: int) -> None:
    if rows > most_rows:
        raise InputError(
            f"the trace would have {rows:,} rows or more, and there is room for {most_rows:,}; trace fewer episodes, "
            "or shorter ones (see Scenario.shrunk)"
        )
