"""Episodes as a table: each decision with its state, its regret and the slack. `oracle.py` defines those."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray, RecordArray
from censor_env.core import Observer, Weather, is_lossy

from ..dp.exogenous import is_cloudy
from .oracle import Oracle
from .pricing import pricing_of
from .replays import Journals, Replayer


class Trace(dict[str, NDArray]):
    """What `trace` returns: columns with a row for each epoch, episode after episode. `pandas.DataFrame` takes it.

    | Column | Content |
    |---|---|
    | `episode`, `epoch` | Each from 0 |
    | `energy_0`, ... | Each node's battery |
    | `regime`, `clearness` | The true ones, also where they are hidden; 0 and 1 where there are none |
    | `source`, `importance` | The message. In a silent epoch the source is N. |
    | `observation_0`, ... | The flat observation |
    | `delivery` | The chance that the message arrives, if it is sent |
    | `action`, `reward` | The action is 1 if the message left its source. |
    | `value`, `q_censor`, `q_send` | The oracle's |
    | `regret`, `slack` | What the action lost against the better one, and what `value` overstates in this epoch |
    | `policy_value` | An unbiased estimate of the policy's own discounted return from this state, before its message |

    Attributes:
        energy: The batteries as one array, with shape (rows, N).
        observations: The flat observations as one array, for a critic.
        kind: The oracle's: "optimum" or "bound".

    Example:
        >>> steps = censor_bench.trace("dp", "exact-optimum", episodes=2)
        >>> steps.kind, steps.observations.shape[1], steps["regret"].max().item()
        ('optimum', 6, 0.0)
    """

    energy: IntArray
    observations: NDArray[np.float32]
    kind: str


def bytes_a_row(scenario: Scenario) -> int:
    """About what a trace takes while it is made."""
    return 300 + 32 * scenario.num_nodes + 4 * Observer(scenario, flat=True).width


def trace_of(known: Oracle, first_seed: int, sent: Sequence[RecordArray], lengths: IntArray, may_drop: bool) -> Trace:
    """Replay episodes of consecutive seeds, and judge each decision.

    Args:
        sent: For each episode, the messages that left their source, as `SentMessages` has them.
        lengths: Each episode's epochs.
        may_drop: Whether the policy's relays could have dropped messages.
    """
    scenario, firsts = known.scenario, np.append(0, lengths.cumsum())
    episode = np.arange(len(lengths)).repeat(lengths)
    epoch, last_rows = np.arange(firsts[-1]) - firsts[episode], firsts[1:][lengths > 0] - 1
    seen, final = _replay(scenario, Journals.of_sent(first_seed, sent, lengths), may_drop, firsts)
    action, dropped = np.zeros(len(epoch), np.int64), np.zeros(len(epoch), bool)
    for first, messages in zip(firsts, sent, strict=False):
        action[first + messages["epoch"]], dropped[first + messages["epoch"]] = 1, messages["holder"] >= 0

    energy, source, importance = seen["energy"], seen["source"], seen["importance"]
    ahead = known.look_ahead(energy, epoch, seen["regime"], seen["clearness"], source)
    gain = ahead.delivery * importance - ahead.price
    regret = np.maximum(np.where(action, -gain, gain), 0)
    # What a relay would have done is unknown, so such a sending counts as it went, and not as expected.
    as_it_went = (action == 1) if may_drop and is_lossy(scenario) else dropped
    value_at_end = _value_at_end(known, final, lengths)
    following = np.append(ahead.value[1:], 0)
    following[last_rows] = value_at_end[lengths > 0]
    realised = ahead.censored + np.maximum(gain, 0) - seen["reward"] - known.discount * following
    regret, slack = np.where(as_it_went, realised, regret), ahead.slack
    slack[last_rows] += known.discount * following[last_rows]

    steps = Trace(episode=episode, epoch=epoch, **{f"energy_{node}": own for node, own in enumerate(energy.T)})
    steps.energy, steps.kind = energy, known.kind
    weather = Weather(epoch, seen["gains"]) if scenario.harvest else None
    steps.observations = Observer(scenario, flat=True).batch(energy, source, importance, weather, seen["regime"])
    steps.update(regime=seen["regime"], clearness=seen["clearness"], source=source, importance=importance)
    steps.update({f"observation_{index}": column for index, column in enumerate(steps.observations.T)})
    steps.update(delivery=ahead.delivery.copy(), action=action, reward=seen["reward"], value=ahead.value)
    steps.update(q_censor=ahead.censored.copy(), q_send=ahead.censored + gain, regret=regret, slack=slack)
    steps["policy_value"] = ahead.value - _sums_to_go(regret + slack, firsts, known.discount)
    return steps


def _value_at_end(known: Oracle, final: dict[str, NDArray], lengths: IntArray) -> FloatArray:
    """What the last Q-value of each episode counted on, and is never earned.

    That is a bound's price of the energy in nodes that are cut off, or all that a time limit cut short.
    """
    if known.kind == "optimum" or known.scenario.harvest is not None:
        return np.asarray(known.value(final["energy"], lengths, final["regime"], final["clearness"]))
    return known.tabulated_value(final["energy"], lengths, final["regime"])


def _replay(
    scenario: Scenario, journals: Journals, may_drop: bool, firsts: IntArray
) -> tuple[dict[str, NDArray], dict[str, NDArray]]:
    """The state at each epoch with its reward, and the state after each episode's last. `firsts` are their rows."""
    replayer = Replayer(scenario, pricing_of(scenario, None), None, may_drop, None)
    batch, lengths, harvest = replayer.begin(journals), journals.last_epochs, scenario.harvest
    status, clearness = batch.state.status, np.ones(batch.count)

    def now() -> dict[str, NDArray]:
        state = {"energy": batch.state.energy, "regime": batch.regime, "clearness": clearness}
        state.update(source=status["source"], importance=status["importance"], received=status["received"])
        return state if harvest is None else {**state, "gains": batch.state.panels["gain"]}

    kinds = {key: (rows.shape[1:], float if rows.dtype.kind == "f" else np.int64) for key, rows in now().items()}
    seen = {key: np.empty((firsts[-1], *shape), kind) for key, (shape, kind) in kinds.items()}
    is_lit = harvest.profile.max(axis=1) > 0 if harvest is not None and is_cloudy(harvest) else None
    for epoch in range(lengths.max()):
        if harvest is not None and is_lit is not None and is_lit[epoch // harvest.slot % len(is_lit)]:
            clearness[:] = batch.state.panels["clearness"][:, 0]  # The night hides it, so the tables go by the latest.
        playing = np.flatnonzero(lengths > epoch)
        rows = firsts[playing] + epoch
        for key, values in now().items():
            seen[key][rows] = values[playing]
        replayer.advance(epoch + 1)
        seen["received"][rows] -= status["received"][playing]
    seen["reward"] = np.where(seen.pop("received"), seen["importance"], 0.0)
    return seen, now()


def _sums_to_go(terms: FloatArray, firsts: IntArray, discount: float) -> FloatArray:
    """For each row, the discounted sum from there to its episode's end."""
    from scipy.signal import lfilter

    episodes = (own for own in np.split(terms, firsts[1:-1]) if len(own))
    return np.concatenate([terms[:0], *(lfilter([1], [1, -discount], own[::-1])[::-1] for own in episodes)])
