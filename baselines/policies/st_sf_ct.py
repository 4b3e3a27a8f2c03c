"""The thresholds of ST, SF and CT: three readings of μ = ρ·H(μ). docs/baselines.md says how they were chosen."""

import warnings

import numpy as np

from censor_env.core import Array, model_of

from ..fluid_model.network import Network
from . import st_sf_kernel

_MAX_SWEEPS = 500
_LAW_FIELDS = ["kind", "first", "second", "first_atom", "end_atom"]


def cooperative_thresholds(network: Network) -> Array:
    """CT: one threshold under each neighbour of a sink, set as if that neighbour were the first to die."""
    thresholds, upkeep = np.zeros(len(network.nodes)), network.upkeep(network.rates)
    for gateway in network.tree.gateways:
        members = network.tree.subtree(gateway)
        branch = network.part(np.sort(members))
        if not branch.rates.any():
            continue
        # A pure relay spends nothing while it waits, and would wait for ever. Its sources' upkeep stands in.
        own_upkeep = upkeep[gateway] or upkeep[members][network.rates[members] > 0].mean()
        drain_if_all_sent = branch.rates @ branch.paid_by(branch.tree.gateways[0])
        cost_of_an_arrival = drain_if_all_sent / (branch.rates @ branch.delivery)
        weights = cost_of_an_arrival * branch.rates
        thresholds[members] = branch.break_even(own_upkeep, 0.0, weights, branch.delivery, np.zeros(len(members)))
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
            nodes["law_number"], extra = np.unique(network.laws[_LAW_FIELDS], return_inverse=True)[1], np.zeros((0, 0))
        else:  # Each source has costs of its own, so none are merged.
            nodes["law_number"], extra = np.arange(count), np.ascontiguousarray(network.hop.toarray())
        sources, positions = np.zeros((2, count), np.int64)
        rates, floors, counted_from, zeros = np.zeros((4, count))
        streams = st_sf_kernel.Streams(
            sources, network.laws.copy(), rates, floors, counted_from, positions, np.ones(count), zeros
        )
        self._count = count
        self._arguments = nodes, network.tree.order, network.laws, model_of(scenario).atoms, extra, streams

    def sweep(self, previous: Array | None = None) -> Array:
        """With `previous`, nodes heed their next hop's threshold in it."""
        own = np.empty(self._count)
        st_sf_kernel.sweep(*self._arguments, own[:0] if previous is None else previous, own)
        return own


def transmitter_thresholds(network: Network) -> Array:
    """ST: the least importance that each node passes on, judged by its own battery alone."""
    return _Sweeper(network).sweep()


def forwarder_thresholds(network: Network) -> Array:
    """SF: as ST, but a message must also clear the next hop's threshold."""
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
