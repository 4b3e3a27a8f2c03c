"""The fluid program: a convex program over an episode's expected totals. `bounds/fluid.py` shows why it is a bound.

    maximise    Σ Q·m·R(t / m),  with m = p·τ and t <= m
    subject to  fixed_drain·τ + hop·y <= budget     (energy; its Lagrange multipliers are the prices w)
                balance·y = injection·t             (flow conservation)
                τ <= τ of the node's dominator

For each node, τ is the epochs that it is connected, m its messages, t those sent, and R(f) the importance collected
per message by sending the top fraction f. y is the messages on each hop. A node's *dominator* is the nearest node on
all its paths to a sink; on fixed routes, its parent.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from censor_env.arrays import FloatArray, IntArray
from censor_env.core import Links, Tree, is_lossy, mean_importance

from .network import Matrix, Network, crossing_chance, matrix_of
from .route_sums import Flows, add_descendants

ROUNDING = 1 + 1e-10  # Lifts a bound beyond any rounding error


@dataclasses.dataclass(frozen=True)
class FluidProgram:
    """The coefficients of the module's program, over the nodes of `network`."""

    network: Network
    budget: FloatArray  # Each battery, plus `_slack`
    fixed_drain: Matrix  # [payer, node]: the drain an epoch while the node is connected
    hop: Matrix  # [payer, flow]
    flows: Flows
    injection: FloatArray  # The flow that one sent message starts: 1, or Q where flows count only arrivals
    dominators: Tree
    delivery: FloatArray  # Q
    priced: Callable[[FloatArray], FloatArray]  # From prices to μ, on the cheapest routes
    spent: Callable[[FloatArray, FloatArray], FloatArray]  # From prices and the messages sent, to each node's energy

    @property
    def balance(self) -> Matrix:
        """[node, flow]: what leaves the node, less what it has to pass on."""
        sender, receiver, carry, _ = self.flows
        flows, relayed = np.arange(len(sender)), receiver >= 0
        leaving = matrix_of(np.ones(len(flows)), sender, flows, self.hop.shape)
        return leaving - matrix_of(carry[relayed], receiver[relayed], flows[relayed], self.hop.shape)

    def subtree_profits(self, prices: FloatArray) -> FloatArray:
        """G = g + Σ max(G of each child, 0) on the dominator tree, where g = p·Q·H(μ / Q) - fixed_drainᵀ·w.

        g is a node's profit an epoch. G is the most that it and the nodes that depend on it can make together.
        """
        thresholds = self.priced(prices) / self.delivery
        gains = self.network.rates * self.delivery * self.network.tails(thresholds)[1] - self.fixed_drain.T @ prices
        add_descendants(self.dominators.order, self.dominators.parents, np.ones(len(gains)), gains, 0.0)
        return gains

    def feasible_prices(self, prices: FloatArray) -> FloatArray | None:
        """These prices, raised until they are dual feasible (G <= 0 at every gateway); None if that fails."""
        prices = np.maximum(np.nan_to_num(prices, posinf=0.0), 0.0)
        total = prices @ self.budget or mean_importance(self.network.scenario)
        rise = prices + total / self.budget / len(prices)
        for margin in 2.0 ** np.arange(-36, 60):
            raised = prices + margin * rise
            if self.subtree_profits(raised)[self.dominators.gateways].max() <= 0:
                return raised
        return None

    def certify(self, prices: FloatArray) -> float:
        """An upper bound on the program from any prices: w·budget at a dual feasible w (weak duality)."""
        feasible = self.feasible_prices(prices)
        return np.inf if feasible is None else float(feasible @ self.budget) * ROUNDING


def _certain_fixed_drain(network: Network) -> Matrix:
    """Censoring and idle costs, counted only over epochs in which the payer is sure to be alive."""
    costs, count = network.sensing.tocoo(), len(network.nodes)
    payer, source, drain = costs.row, costs.col, costs.data * network.rates[costs.col]
    upstream, downstream = network.tree.relays_for(source, payer), network.tree.relays_for(payer, source)
    # While the payer is connected so is a source on its route. Any other may have fallen silent, so the cheaper counts.
    own = network.idle + np.bincount(payer, np.where(upstream, drain, np.minimum(drain, 0)), count)
    for_others = matrix_of(np.maximum(drain, 0) * (downstream & ~upstream), payer, source, (count, count))
    return sparse.diags_array(np.maximum(own, 0.0)) + for_others


def max_sending_cost(network: Network) -> FloatArray:
    """The most that one message can cost each node in the radio model, beyond censoring it."""
    scenario = network.scenario
    hearers = scenario.routing.links.receiver
    senders_heard = np.bincount(hearers[hearers >= 0], minlength=scenario.num_nodes)
    attempts = scenario.retries + 1.0 if is_lossy(scenario) else 1.0
    return (scenario.receive + attempts * (scenario.transmit + senders_heard * scenario.overhear))[network.nodes]


def _slack(network: Network) -> FloatArray:
    """How far a node's counted costs can pass its battery: its last payment is clipped, but counts in full."""
    max_sensing_cost = (network.sensing * network.distributions["has_future"]).max(axis=1).toarray().ravel()
    last = network.idle + np.maximum(max_sensing_cost, 0)
    if is_lossy(network.scenario):
        last = last + max_sending_cost(network)
    return np.maximum(last - 1, 0)


def on_fixed_routes(network: Network, lifetimes: FloatArray | None = None) -> FluidProgram:
    """Without `lifetimes`, the program that is a bound. With them, the one that the `fluid` policy plans by.

    The latter has no slack, and charges a node for overhearing a sender only while both are alive.
    """
    costs, count = network.hop.tocoo(), len(network.nodes)
    payer, sender = costs.row, costs.col
    on_route = network.tree.relays_for(payer, sender)
    if lifetimes is None:
        hop = matrix_of(costs.data * on_route, payer, sender, costs.shape)
        if network.scenario.censor is None:  # A node that hands a message on is alive to overhear its next hop.
            from_next_hop = np.bincount(payer, costs.data * (network.parents[payer] == sender), count)
            hop += sparse.diags_array(from_next_hop * network.carry)
    else:
        shared = np.minimum(lifetimes[payer] / np.maximum(lifetimes[sender], 1e-9), 1)
        hop = matrix_of(costs.data * np.where(on_route, 1, shared), payer, sender, costs.shape)
    budget = network.energy + (_slack(network) if lifetimes is None else 0)
    counted = dataclasses.replace(network, hop=hop)
    return FluidProgram(
        network,
        budget,
        _certain_fixed_drain(network),
        hop,
        Flows(np.arange(count), network.parents, network.carry, np.array(network.tree.order)),
        np.ones(count),
        network.tree,
        network.delivery,
        counted.priced,
        lambda _, sent: counted.sending_costs(sent),
    )


def usable_links(network: Network) -> Links:
    """The links among the network's nodes. All sinks are one node, the last, which each reaches by its best link."""
    count, links = len(network.nodes), network.scenario.routing.links
    local = np.append(network.spread(np.arange(count), -1), count).astype(int)
    sender, receiver = local[links.sender], local[np.maximum(links.receiver, -1)]
    usable = np.flatnonzero((sender >= 0) & (receiver >= 0))
    best_first = usable[np.argsort(-links.probability[usable], kind="stable")]
    pairs = sender[best_first] * (count + 1) + receiver[best_first]
    kept = best_first[np.unique(pairs, return_index=True)[1]]
    return Links(sender[kept], receiver[kept], links.probability[kept])


def on_whole_graph(network: Network) -> FluidProgram:
    """For rerouting: the messages that arrive may take any links. Each crossing costs 1 / probability attempts."""
    scenario, count = network.scenario, len(network.nodes)
    sender, receiver, probability = usable_links(network)
    links, shape = np.arange(len(sender)), (count + 1, len(sender))
    leaving, entering = (matrix_of(np.ones(len(links)), end, links, shape)[:count] for end in (sender, receiver))
    transmitting = leaving * scenario.transmit[network.nodes, None] / probability
    hop = (transmitting + entering * scenario.receive[network.nodes, None]).tocsr()

    def shortest_paths(lengths: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each node's distance from the sink, and its next hop."""
        from_the_sink = matrix_of(lengths + 1e-300, receiver, sender, (count + 1,) * 2)
        distances, next_hops = dijkstra(from_the_sink, indices=count, return_predecessors=True)
        return distances[:count], next_hops[:count]

    def spent(prices: FloatArray, sent: FloatArray) -> FloatArray:
        next_hops = shortest_paths(hop.T @ prices)[1]
        flows = Tree(np.where(next_hops == count, -1, next_hops)).summed_over_subtree(delivery * sent)
        return hop @ (flows[sender] * (next_hops[sender] == receiver))

    nearest_first = np.argsort(shortest_paths(1 / probability)[0][sender], kind="stable")
    delivery = np.maximum(np.exp(-shortest_paths(-np.log(crossing_chance(scenario, probability)))[0]), 1e-300)
    return FluidProgram(
        network,
        network.energy + _slack(network),
        _certain_fixed_drain(network),
        hop,
        Flows(sender, np.where(receiver == count, -1, receiver), np.ones(len(links)), nearest_first),
        delivery,
        _dominators(sender, receiver, count),
        delivery,
        lambda prices: delivery * shortest_paths(hop.T @ prices)[0],
        spent,
    )


def _dominators(sender: IntArray, receiver: IntArray, sink: int) -> Tree:
    """The dominator tree: each node's parent is the nearest node that lies on all its paths to the sink."""
    import networkx

    from_the_sink = networkx.DiGraph(zip(receiver.tolist(), sender.tolist(), strict=True))
    nearest = networkx.immediate_dominators(from_the_sink, sink)
    return Tree(np.array([-1 if nearest[node] == sink else nearest[node] for node in range(sink)]))
