"""What observations and rewards tell about a network: costs, traffic, and which nodes a source cannot do without."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from censor_env import InputError
from censor_env.arrays import BoolArray, FloatArray, IntArray
from censor_env.core import OwnsItsArrays

from ..weights import Weights

MOST_NODES = 1_000  # The tallies grow with the square of the number.
BINS_AN_OCTAVE, BINS = 32, 896  # Importance is binned from 2⁻¹⁴ to 2¹⁴ times a source's first messages.
CENSOR, SEND = 0, 1
INNERMOST = "put the price wrapper inside any wrapper that changes observations or rewards"


class Epochs(NamedTuple):
    """Steps of the original environment, one a row."""

    energy: IntArray  # (rows, nodes), before the step
    sources: IntArray  # The number of nodes stands for silence.
    importance: FloatArray
    actions: IntArray
    rewards: FloatArray
    next_energy: IntArray  # Before any harvest; 0 where the observations don't tell
    gains: IntArray  # (rows, nodes), harvested after the step; (rows, 0) where nodes never harvest


def require_few_nodes(nodes: int) -> None:
    if nodes > MOST_NODES:
        raise InputError(f"prices are learnt for at most {MOST_NODES:,} nodes, not {nodes:,}")


def _ratio(amount: FloatArray | IntArray, count: FloatArray | IntArray) -> FloatArray:
    return amount / np.maximum(count, 1)


def _sum_by_group(groups: IntArray, rows: NDArray[Any], count: int) -> NDArray[Any]:
    """Row g of the result is the sum of the rows in group g."""
    from scipy import sparse

    members = len(groups)
    membership = sparse.csc_array((np.ones(members, rows.dtype), groups, np.arange(members + 1)), (count, members))
    return membership @ rows


def _require_unchanged_rewards(epochs: Epochs) -> None:
    rewarded = epochs.rewards != 0
    as_observed = np.isclose(epochs.rewards[rewarded], epochs.importance[rewarded], rtol=0.01)
    if 2 * as_observed.sum() < len(as_observed) - 2:  # A flat observation blurs an enormous importance.
        raise InputError(f"the rewards are not the importances that were observed; {INNERMOST}")


class Experience(OwnsItsArrays):
    """Running tallies. None depends on who chose the actions, so any agent's steps can be learnt from."""

    def __init__(self, nodes: int) -> None:
        require_few_nodes(nodes)
        self.nodes = nodes
        self.tries = np.zeros((nodes + 1, 2))  # By source and action
        self.paid = np.zeros((nodes + 1, 2, nodes))  # By source, action and payer
        self.unpaid = np.zeros((nodes + 1, 2, nodes))  # Tries that left the payer empty, which hides their cost
        self.outlived = np.zeros((nodes, nodes), bool)  # The source had a message while that node was empty.
        self.offered, self.exposure = np.zeros(nodes), np.zeros(nodes)  # Messages, and epochs, while connected
        self.sent, self.arrived = np.zeros(nodes), np.zeros(nodes)  # Of messages that had any importance
        self.gained = np.zeros(nodes)
        self.bin_scale = np.zeros(nodes)
        self.bin_count, self.bin_total, self.bin_top = np.zeros((3, nodes, BINS))

    def arrays(self) -> Weights:
        """Every tally, to be saved or to be restored in place."""
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    @property
    def epochs(self) -> float:
        return float(self.tries.sum())

    def add(self, epochs: Epochs) -> None:
        _require_unchanged_rewards(epochs)
        messages = epochs.sources < self.nodes
        sending = messages & (epochs.actions == SEND)
        depleted = np.flatnonzero(~(epochs.energy.all(axis=1) & epochs.next_energy.all(axis=1)))
        self._add_payments(epochs, 2 * epochs.sources + sending, depleted)
        self._add_traffic(epochs.sources, epochs.sources[depleted], epochs.energy[depleted] == 0)
        self._add_importance(epochs.sources[messages], epochs.importance[messages])
        if epochs.gains.size:
            self.gained += epochs.gains.sum(axis=0)
        telling = sending & (epochs.importance > 0)
        self.sent += np.bincount(epochs.sources[telling], minlength=self.nodes)
        self.arrived += np.bincount(epochs.sources[telling], epochs.rewards[telling] > 0, self.nodes)

    def _add_payments(self, epochs: Epochs, cases: IntArray, depleted: IntArray) -> None:
        falls, empty = epochs.energy - epochs.next_energy, epochs.next_energy[depleted] == 0
        falls[depleted] *= ~empty
        self.tries += np.bincount(cases, minlength=self.tries.size).reshape(self.tries.shape)
        self.paid += _sum_by_group(cases, falls, self.tries.size).reshape(self.paid.shape)
        self.unpaid += _sum_by_group(cases[depleted], empty.astype(float), self.tries.size).reshape(self.paid.shape)

    def _add_traffic(self, sources: IntArray, sources_when_depleted: IntArray, empty: BoolArray) -> None:
        """A source's rate is taken over the epochs in which no node that it needs is empty."""
        self.exposure += len(sources)
        self.offered += np.bincount(sources, minlength=self.nodes + 1)[:-1]
        if empty.any():
            gaps = empty.astype(np.float32)
            self.outlived |= _sum_by_group(sources_when_depleted, gaps, self.nodes + 1)[:-1] > 0
            self.exposure -= (gaps @ self.needs().T.astype(np.float32) > 0).sum(axis=0)

    def _add_importance(self, sources: IntArray, importance: FloatArray) -> None:
        if not self.bin_scale.all():
            means = _ratio(np.bincount(sources, importance, self.nodes), np.bincount(sources, minlength=self.nodes))
            np.copyto(self.bin_scale, means, where=self.bin_scale == 0)
        tiny = np.finfo(float).tiny
        octaves = np.log2(np.maximum(importance, tiny)) - np.log2(np.maximum(self.bin_scale, tiny))[sources]
        bins = np.clip(BINS / 2 + BINS_AN_OCTAVE * octaves, 0, BINS - 1).astype(np.int64)
        cells = sources * BINS + np.where(importance > 0, bins, 0)
        np.add.at(self.bin_count.reshape(-1), cells, 1.0)
        np.add.at(self.bin_total.reshape(-1), cells, importance)
        np.maximum.at(self.bin_top.reshape(-1), cells, importance)

    def rates(self) -> FloatArray:
        """The paper's p: each source's messages an epoch."""
        return _ratio(self.offered, self.exposure)

    def income(self) -> FloatArray:
        """What each node harvests, in an average epoch."""
        return self.gained / max(self.epochs, 1)

    def arrival(self) -> FloatArray:
        """The paper's Q: the chance that a sent message arrives."""
        return _ratio(self.arrived, self.sent)

    def censoring_costs(self) -> FloatArray:
        """The paper's C0, as [source][payer], with silence as the last source."""
        return _ratio(self.paid[:, CENSOR], self.tries[:, CENSOR, None] - self.unpaid[:, CENSOR])

    def fixed_drain(self) -> FloatArray:
        """What an epoch costs each node when nothing is sent."""
        witnessed = self.tries[:, :, None] - self.unpaid
        censoring = self.censoring_costs()
        in_silence = censoring[-1]
        for_a_message = np.where(witnessed[:-1, CENSOR] > 0, censoring[:-1] - in_silence, 0)
        return np.maximum(in_silence + self.rates() @ for_a_message, 0)

    def extra_costs(self) -> FloatArray:
        """The paper's Δ, as [source][payer]: what sending costs beyond censoring.

        A bystander that may be empty by then counts for the share of the sendings that it lived through.
        """
        witnessed = self.tries[:-1, :, None] - self.unpaid[:-1]
        means = _ratio(self.paid[:-1], witnessed)
        lived_through = _ratio(witnessed[:, SEND], self.tries[:-1, SEND, None])
        return np.maximum(means[:, SEND] - means[:, CENSOR], 0) * np.where(self.outlived, lived_through, 1)

    def needs(self) -> BoolArray:
        """As [source][node]: the node pays for the source's messages, and has not been seen to be dispensable."""
        return (self.extra_costs() > 0) & ~self.outlived | np.eye(self.nodes, dtype=bool)
