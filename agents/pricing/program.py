"""From experience to prices, by a linear program: the best use of the batteries if every epoch were the average one.

Source j stays connected for τⱼ epochs, and divides them among thresholds, which send tⱼ of its messages in all:

    maximise    the importance that arrives
    subject to  drainᵢ·τᵢ + Σⱼ Δⱼᵢ·tⱼ ≤ eᵢ        for each node i
                τⱼ ≤ τᵢ                           wherever j needs i

The Lagrange multipliers of the first constraint are the shadow prices w, the slopes of the paper's λ(e) ≈ w·e. With
harvest, e includes the mean harvest of an episode, and no τ passes the episode's length. It is solved by column
generation: a threshold joins the program only once it would pay at the present prices.
"""

from typing import NamedTuple

import numpy as np

from censor_env.arrays import BoolArray, FloatArray, IntArray
from censor_env.core import OwnsItsArrays

from .experience import BINS, Experience

_COARSE = 16  # The program starts with every so many thresholds, and takes in others where they would pay.
_MOST_ROUNDS = 8
TILT = 2.0  # Of a node that lives on its harvest alone
_LONGEST_LIFE = 1e7  # In lives of a network that sends everything; it stops what nothing is known to drain.


class PricePlan(NamedTuple):
    """The program's solution. Each field is (N,)."""

    prices: FloatArray  # Importance per unit of each node's energy
    tilts: FloatArray  # See `Prices`.
    thresholds: FloatArray
    ties: FloatArray  # The chance that a message exactly at its threshold is sent

    @staticmethod
    def sending_everything(nodes: int) -> "PricePlan":
        return PricePlan(np.zeros(nodes), np.zeros(nodes), np.zeros(nodes), np.ones(nodes))


def _from_the_top(bins: FloatArray) -> FloatArray:
    """Column k is the sum of the bins from k up; the last is 0."""
    return np.pad(bins[:, ::-1].cumsum(axis=1), ((0, 0), (1, 0)))[:, ::-1]


def _direct_needs(needs: BoolArray) -> tuple[IntArray, IntArray]:
    """Pairs of a source and a node that it needs, without those that follow from others."""
    one_way = (needs & ~needs.T).astype(np.float32)
    implied = one_way @ one_way > 0
    sources, needed = np.nonzero(needs & ~implied & ~np.eye(len(needs), dtype=bool))
    return sources, needed


class PriceProgram(OwnsItsArrays):
    """Level k of a source sends the messages in its bins of importance from k up."""

    def __init__(self, experience: Experience) -> None:
        self._experience, self._nodes = experience, experience.nodes
        self._arrival, self._extra_costs = experience.arrival(), experience.extra_costs()
        self._fixed_drain, self._needs = experience.fixed_drain(), experience.needs()
        self._rates = experience.rates() * (experience.sent > 0)
        messages = np.maximum(experience.bin_count.sum(axis=1, keepdims=True), 1)
        self._share_sent = _from_the_top(experience.bin_count) / messages
        self._gain = self._arrival[:, None] * _from_the_top(experience.bin_total) / messages  # A message

    def plan(self, batteries: IntArray, horizon: int | None = None) -> PricePlan:
        """For these starting batteries. A source that has never sent has the threshold 0, so that it gets to."""
        harvest = self._experience.income() * (horizon or 0)
        energy = batteries + harvest
        if not (energy.any() and self._rates @ self._gain[:, 0]):
            return PricePlan.sending_everything(self._nodes)
        sources = np.arange(self._nodes)
        distinct = np.pad(self._experience.bin_count > 0, ((0, 0), (0, 1)), constant_values=True)
        rank = distinct[:, ::-1].cumsum(axis=1)[:, ::-1] - 1
        levels = distinct & ((rank % _COARSE == 0) | (rank == rank[:, :1]))
        for _ in range(_MOST_ROUNDS):
            prices, share_sent = self._solve(energy, horizon, levels)
            profit = self._gain - (self._extra_costs @ prices)[:, None] * self._share_sent
            best = np.where(distinct, profit, -np.inf).argmax(axis=1)
            if levels[sources, best].all():
                break
            levels |= distinct & (abs(rank - rank[sources, best][:, None]) <= _COARSE // 2)
        return PricePlan(prices, TILT * harvest / np.maximum(energy, 1), *self._thresholds_and_ties(prices, share_sent))

    def _solve(self, energy: FloatArray, horizon: int | None, levels: BoolArray) -> tuple[FloatArray, FloatArray]:
        """The prices, and the share of its messages that each source sends; NaN for one that is given no time.

        The variables are τ, t, and the epochs spent at each level, all in units that keep them near 1.
        """
        from scipy import sparse
        from scipy.optimize import linprog

        nodes, (source, level) = self._nodes, np.nonzero(levels)
        battery = np.maximum(energy, 1)
        extra_costs = self._extra_costs * self._rates[:, None] * (energy > 0)
        epoch = max(((self._fixed_drain + extra_costs.sum(axis=0)) / battery).max(), 1e-300)  # As a share of the unit
        earnings = self._rates @ self._gain[:, 0]
        identity = sparse.eye_array(nodes, format="csr")
        at_level = identity[:, source]
        spending = sparse.csr_array(np.hstack([np.diag(self._fixed_drain), extra_costs.T]) / (epoch * battery[:, None]))
        dependants, needed = _direct_needs(self._needs)
        order = identity[dependants] - identity[needed]
        limits = sparse.vstack([spending, sparse.hstack([order, sparse.csr_array(order.shape)])], format="csr")
        limits.resize(limits.shape[0], 2 * nodes + len(source))
        totals = sparse.vstack([at_level, at_level * self._share_sent[source, level]])
        life = _LONGEST_LIFE if horizon is None else horizon * epoch
        longest = np.concatenate([life * (energy > 0), np.full(nodes + len(source), np.inf)])
        solution = linprog(
            np.concatenate([np.zeros(2 * nodes), -self._rates[source] * self._gain[source, level] / earnings]),
            A_ub=limits,
            b_ub=np.concatenate([np.ones(nodes), np.zeros(len(needed))]),
            A_eq=sparse.hstack([-sparse.eye_array(2 * nodes), totals]),
            b_eq=np.zeros(2 * nodes),
            bounds=np.column_stack([np.zeros(len(longest)), longest]),
        )
        if not solution.success:
            raise ValueError(f"the solver failed on the linear program of prices: {solution.message}")
        prices = np.maximum(-solution.ineqlin.marginals[:nodes], 0) * earnings / (epoch * battery)
        lives, sendings = solution.x[:nodes], solution.x[nodes : 2 * nodes]
        return prices, np.divide(sendings, lives, out=np.full(nodes, np.nan), where=lives > 1e-9)

    def thresholds_at(self, prices: FloatArray) -> FloatArray:
        """The paper's μ/Q, for prices or for rows of them."""
        priced_costs = prices @ self._extra_costs.T
        without_arrivals = np.where(self._experience.sent > 0, np.inf, np.zeros_like(priced_costs))
        return np.divide(priced_costs, self._arrival, out=without_arrivals, where=self._arrival > 0)

    def _thresholds_and_ties(self, prices: FloatArray, share_sent: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Where μ/Q falls within a bin, the price doesn't say how much of the bin to send, and the plan does."""
        experience, sources = self._experience, np.arange(self._nodes)
        split = np.clip((self._share_sent > share_sent[:, None]).sum(axis=1) - 1, 0, BINS - 1)
        with_bin, without_bin = self._share_sent[sources, split], self._share_sent[sources, split + 1]
        part = (share_sent - without_bin) / np.maximum(with_bin - without_bin, 1e-300)
        is_split = (part > 1e-6) & (part < 1 - 1e-6) & (self._rates > 0)
        top = experience.bin_top[sources, split]
        mean = experience.bin_total[sources, split] / np.maximum(experience.bin_count[sources, split], 1)
        one_value = np.isclose(mean, top, rtol=1e-9, atol=0)
        within_bin = np.where(one_value, top, top - 2 * (top - mean) * np.where(is_split, part, 0))
        return np.where(is_split, within_bin, self.thresholds_at(prices)), np.where(is_split & one_value, part, 1.0)
