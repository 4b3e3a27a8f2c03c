"""The costs that no action avoids, and each source's expected profit at given prices."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from censor_env import Scenario
from censor_env.arrays import FloatArray, RecordArray
from censor_env.core import grouped, is_lossy, model_of
from censor_env.importance import Replay
from censor_env.simulator.api import EXPONENTIAL, GAMMA

from ...fluid_model.network import Matrix, Network
from ...fluid_model.program import FluidProgram
from ...fluid_model.tails import tails

_KNOTS = np.append(0.0, 2.0 ** np.arange(-9, 2))  # Of a piecewise linear majorant of exp(θ·gain) - 1, in θ·gain
_SLOPE_CHANGES = np.diff(np.diff(np.expm1(_KNOTS)) / np.diff(_KNOTS), prepend=0.0)


class FixedCosts(NamedTuple):
    """The costs that no action avoids. Unlike a program's fixed drain, they hold in each epoch, not just on average."""

    waiting: FloatArray  # What any epoch costs each node
    sensing: Matrix  # [payer, source]: what a message costs on top of that
    on_route: Matrix  # The part of `sensing` whose payers are sure to be alive

    @classmethod
    def of(cls, network: Network) -> "FixedCosts":
        censor, nodes = network.scenario.censor, network.nodes
        if censor is None:
            return cls(network.idle.astype(float), network.sensing, network.sensing)
        waiting = np.minimum(network.idle, censor[nodes].min(axis=1)).astype(float)
        sensing = censor[np.ix_(nodes, nodes)] - waiting[:, None]
        return cls(waiting, sparse.csr_array(sensing), sparse.csr_array(sensing * network.tree.route_matrix()))

    def lifetimes(self, network: Network, rates: FloatArray) -> FloatArray:
        """About how many epochs each node stays connected if nothing is sent."""
        drain = self.waiting + self.on_route @ rates
        lifetimes = np.divide(network.energy, drain, out=np.full(len(drain), np.inf), where=drain > 0)
        return lifetimes if network.scenario.reroute else network.tree.along_route(lifetimes, min)


class Sources(NamedTuple):
    """The sources in several phases or periods. `distributions` and `rates` have a row for each, or one for all."""

    scenario: Scenario
    distributions: RecordArray
    rates: FloatArray
    delivery: FloatArray

    @property
    def work(self) -> float:
        """Of evaluating every H once, where an exponential's takes 1."""
        kinds = self.distributions["kind"]
        return float(np.where(kinds == EXPONENTIAL, 1, np.where(kinds == GAMMA, 6, 1.5)).sum())

    def _tails(self, levels: FloatArray) -> tuple[FloatArray, FloatArray]:
        shape = np.broadcast_shapes(levels.shape, self.distributions.shape)
        shares, excesses = np.empty((2, *shape))
        levels = np.broadcast_to(levels, shape).flatten()
        atoms = model_of(self.scenario).atoms
        tails(self.distributions.reshape(-1), atoms, levels, shares.reshape(-1), excesses.reshape(-1))
        return shares, excesses

    def earnings(self, thresholds: FloatArray, sensing: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """An epoch's expected profit p·(Q·H(μ / Q) - sensing), messages sent and reward, for each source.

        `thresholds` is μ / Q, and `sensing` is the priced cost of having a message at all.
        """
        shares, excesses = self._tails(thresholds)
        sent, surplus = self.rates * shares, self.rates * self.delivery * excesses
        return surplus - self.rates * sensing, sent, surplus + sent * self.delivery * thresholds

    def entropic_profits(self, thresholds: FloatArray, sensing: FloatArray, theta: float) -> FloatArray:
        """Terms, one a source, whose sum bounds log E[exp(θ·an epoch's profit)] / θ. With θ = 0 they are the means.

        Where the sum is at most 0, exp(θ·total profit) is a supermartingale, as `branching.soft_maximum` needs. The
        exponential is bounded by a piecewise linear function, whose mean is a sum of values of H. Importance beyond
        a cap counts by its mean, which keeps heavy tails out of the exponent.
        """
        if theta == 0:
            return self.earnings(thresholds, sensing)[0]
        if is_lossy(self.scenario):  # A message may need fewer attempts than on average.
            spread = theta * (self.scenario.retries + 1)
            thresholds = -np.expm1(-spread * thresholds) / spread
        beyond_cap = self._tails(np.array(_KNOTS[-1] / theta))[1]
        growth = np.zeros(thresholds.shape)
        for knot, slope_change in zip(_KNOTS, _SLOPE_CHANGES, strict=False):
            excesses = self._tails(thresholds + knot / theta / self.delivery)[1]
            growth = growth + slope_change * theta * self.delivery * np.maximum(excesses - beyond_cap, 0)
        return self.rates * (np.expm1(np.log1p(growth) - theta * sensing) / theta + self.delivery * beyond_cap)


def order_allowance(scenario: Scenario, program: FluidProgram, thresholds_by_phase: Iterable[FloatArray]) -> float:
    """What a bound for independent messages must add to hold for recordings played in order.

    It is the largest partial sum of (x - threshold)⁺ less its mean, over the runs that a source can play in a phase.
    """
    total, nodes = 0.0, program.network.nodes
    for phase, thresholds in zip(scenario.phases, thresholds_by_phase, strict=False):
        for distribution, members in grouped([phase.importance[node] for node in nodes]):
            if isinstance(distribution, Replay):
                readings = np.array(distribution.values)
                for source in members[phase.source_probability[nodes[members]] > 0]:
                    excesses = np.maximum(readings - thresholds[source], 0)
                    running_excess = np.append(0.0, np.cumsum(excesses - excesses.mean()))
                    lowest = running_excess.min() if phase.epoch else 0.0  # A later phase may begin anywhere.
                    total += program.delivery[source] * (running_excess.max() - lowest)
    return total
