"""The paper's rivals: the Selective Transmitter, the Selective Forwarder and the Cooperative Transmitter.

Each threshold solves μ = ρ·H(μ), where ρ is the cost of sending a message over the cost of waiting for the next. They
differ in whose costs and messages count; docs/baselines.md gives each.
"""

import warnings
from collections.abc import Callable

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray, IntArray
from censor_env.core import model_of

from ..fluid_model.network import Network, as_planned
from . import st_sf_kernel
from .thresholds import FixedPolicy

_MAX_SWEEPS = 500
_DISTRIBUTION_FIELDS = ["kind", "first", "second", "first_atom", "end_atom"]


def cooperative_thresholds(network: Network) -> FloatArray:
    """CT: one threshold under each neighbour of a sink, set as if that neighbour were the first to die."""
    thresholds, fixed_drain = np.zeros(len(network.nodes)), network.fixed_drain(network.rates)
    for gateway in network.tree.gateways:
        members = network.tree.subtree(gateway)
        branch = network.part(np.sort(members))
        if not branch.rates.any():
            continue
        # A pure relay spends nothing while it waits, and would wait for ever. Its sources' fixed drain stands in.
        own_fixed_drain = fixed_drain[gateway] or fixed_drain[members][network.rates[members] > 0].mean()
        drain_if_all_sent = branch.rates @ branch.paid_by(branch.tree.gateways[0])
        cost_of_an_arrival = drain_if_all_sent / (branch.rates @ branch.delivery)
        weights = cost_of_an_arrival * branch.rates
        thresholds[members] = branch.break_even(own_fixed_drain, 0.0, weights, branch.delivery, np.zeros(len(members)))
    return thresholds


class _Sweeper:
    """Gives each node's own threshold, from the leaves up."""

    def __init__(self, network: Network) -> None:
        scenario, count = network.scenario, len(network.nodes)
        nodes = np.zeros(count, st_sf_kernel.NODE)
        nodes["parent"], nodes["rate"], nodes["crossing"] = network.parents, network.rates, network.crossing
        nodes["sensing"], nodes["transmit"] = network.own_costs.T
        nodes["receive"] = scenario.receive[network.nodes]
        if scenario.censor is None:
            nodes["distribution_id"], extra = (
                np.unique(network.distributions[_DISTRIBUTION_FIELDS], return_inverse=True)[1],
                np.zeros((0, 0)),
            )
        else:  # Each source has costs of its own, so none are merged.
            nodes["distribution_id"], extra = np.arange(count), np.ascontiguousarray(network.hop.toarray())
        sources, positions = np.zeros((2, count), np.int64)
        rates, floors, counted_from, zeros = np.zeros((4, count))
        streams = st_sf_kernel.Streams(
            sources, network.distributions.copy(), rates, floors, counted_from, positions, np.ones(count), zeros
        )
        self._count = count
        self._arguments = nodes, network.tree.order, network.distributions, model_of(scenario).atoms, extra, streams

    def sweep(self, previous: FloatArray | None = None) -> FloatArray:
        """With `previous`, nodes also apply their next hop's threshold in it."""
        own = np.empty(self._count)
        st_sf_kernel.sweep(*self._arguments, own[:0] if previous is None else previous, own)
        return own


def transmitter_thresholds(network: Network) -> FloatArray:
    """ST: the least importance that each node passes on, judged by its own battery alone."""
    return _Sweeper(network).sweep()


def forwarder_thresholds(network: Network) -> FloatArray:
    """SF: as ST, but a message must also clear the next hop's threshold. Solved by damped fixed-point iteration."""
    sweeper = _Sweeper(network)
    own = sweeper.sweep()
    stride, last_change = np.ones(len(own)), np.zeros(len(own))
    for _ in range(_MAX_SWEEPS):
        # A pure relay would see only what clears its own threshold, and raise it for ever. It keeps ST's.
        change = (sweeper.sweep(own) - own) * (network.rates > 0)
        # A discrete importance makes the map jump, so that it may have no fixed point. Halving finds the jump.
        stride = np.where(change * last_change < 0, stride / 2, stride)
        own, last_change = own + stride * change, change
        if np.all(np.abs(stride * change) <= 1e-7 * own.max()):
            break
    else:
        warnings.warn(f"SF's thresholds had not settled after {_MAX_SWEEPS} sweeps; using the last", stacklevel=2)
    return np.maximum(own, np.append(own, 0.0)[np.maximum(network.parents, -1)])


def by_rule(scenario: Scenario, rule: Callable[[Network], FloatArray]) -> FloatArray:
    """The thresholds that a rule gives the network at its start."""
    network = Network.connected(as_planned(scenario), scenario.energy)
    return network.spread(rule(network) if len(network.nodes) else np.zeros(0), 0.0)


class HopByHopPolicy(FixedPolicy):
    """Every node holds its threshold against the messages that it relays, too.

    The two-action environment has no relay drops, so `predict` sends only what every hop would pass.
    """

    drops_at_relays = True

    def __init__(self, scenario: Scenario, thresholds: FloatArray) -> None:
        super().__init__(scenario, thresholds)
        self._relay_thresholds = self._thresholds
        self._strictest = self.scenario.routing.tree.along_route(self._thresholds, max)

    def _end_to_end(self, thresholds: FloatArray, energy: IntArray) -> FloatArray:
        if not self.scenario.reroute or energy.all():
            return self._strictest[None]
        return np.array([self._strictest_on(Network.connected(self.scenario, levels)) for levels in energy])

    def _strictest_on(self, network: Network) -> FloatArray:
        return network.spread(network.tree.along_route(self._thresholds[network.nodes], max), np.inf)
