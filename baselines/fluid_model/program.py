"""The fluid programme of a network. docs/yardsticks.md derives it, and shows why it bounds every policy.

maximise    Σ Q·m·R(t / m),  with m = p·τ and t <= m
subject to  upkeep·τ + hop·y <= budget      (energy)
            balance·y = injection·t         (messages are conserved)
            τ <= τ of the guardian          (connected no longer than a node that it cannot do without)
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from censor_env.core import Array, Links, Tree, is_lossy, mean_importance

from ..bounds.lagrangian.subproblem_kernel import Flows
from .network import Matrix, Network, crossing_chance, matrix_of
from .route_sums import add_descendants

ROUNDING = 1 + 1e-10  # Lifts a bound beyond any rounding error


@dataclasses.dataclass(frozen=True)
class Program:
    network: Network
    budget: Array
    upkeep: Matrix  # [payer, node]: the drain an epoch while the node is connected
    hop: Matrix  # [payer, flow]
    flows: Flows
    injection: Array
    guardians: Tree
    delivery: Array
    priced: Callable[[Array], Array]  # From energy prices to the least that sending each source's message costs
    spent: Callable[[Array, Array], Array]  # From prices and each source's messages sent, to the energy that they take

    @property
    def balance(self) -> Matrix:
        """[node, flow]: what leaves the node, less what it has to pass on."""
        sender, receiver, carry, _ = self.flows
        flows, relayed = np.arange(len(sender)), receiver >= 0
        leaving = matrix_of(np.ones(len(flows)), sender, flows, self.hop.shape)
        return leaving - matrix_of(carry[relayed], receiver[relayed], flows[relayed], self.hop.shape)

    def subtree_profits(self, prices: Array) -> Array:
        """G: the most that each node and those behind it gain an epoch, after paying these prices for energy."""
        thresholds = self.priced(prices) / self.delivery
        gains = self.network.rates * self.delivery * self.network.tails(thresholds)[1] - self.upkeep.T @ prices
        add_descendants(self.guardians.order, self.guardians.parents, np.ones(len(gains)), gains, 0.0)
        return gains

    def safe_prices(self, prices: Array) -> Array | None:
        """These prices, raised until no connected set makes a profit; None if there is no raising them so far."""
        prices = np.maximum(np.nan_to_num(prices, posinf=0.0), 0.0)
        total = prices @ self.budget or mean_importance(self.network.scenario)
        rise = prices + total / self.budget / len(prices)
        for margin in 2.0 ** np.arange(-36, 60):
            raised = prices + margin * rise
            if self.subtree_profits(raised)[self.guardians.gateways].max() <= 0:
                return raised
        return None

    def certify(self, prices: Array) -> float:
        """A true bound on the programme from any prices (weak duality)."""
        safe = self.safe_prices(prices)
        return np.inf if safe is None else float(safe @ self.budget) * ROUNDING


def _sure_upkeep(network: Network) -> Matrix:
    """Censoring and idle costs, counted only over epochs in which the payer is sure to be alive."""
    costs, count = network.sensing.tocoo(), len(network.nodes)
    payer, source, drain = costs.row, costs.col, costs.data * network.rates[costs.col]
    upstream, downstream = network.tree.relays_for(source, payer), network.tree.relays_for(payer, source)
    # While the payer is connected so is a source on its route. Any other may have fallen silent, so the cheaper counts.
    own = network.idle + np.bincount(payer, np.where(upstream, drain, np.minimum(drain, 0)), count)
    for_others = matrix_of(np.maximum(drain, 0) * (downstream & ~upstream), payer, source, (count, count))
    return sparse.diags_array(np.maximum(own, 0.0)) + for_others


def dearest_sending(network: Network) -> Array:
    """The most that one message can cost each node in the radio model, beyond censoring it."""
    scenario = network.scenario
    hearers = scenario.routing.links.receiver
    senders_heard = np.bincount(hearers[hearers >= 0], minlength=scenario.num_nodes)
    attempts = scenario.retries + 1.0 if is_lossy(scenario) else 1.0
    return (scenario.receive + attempts * (scenario.transmit + senders_heard * scenario.overhear))[network.nodes]


def _slack(network: Network) -> Array:
    """How far a node's counted costs can pass its battery: its last payment is clipped, but counts in full."""
    dearest_sensing = (network.sensing * network.laws["has_future"]).max(axis=1).toarray().ravel()
    last = network.idle + np.maximum(dearest_sensing, 0)
    if is_lossy(network.scenario):
        last = last + dearest_sending(network)
    return np.maximum(last - 1, 0)


def on_fixed_routes(network: Network, lifetimes: Array | None = None) -> Program:
    """Without `lifetimes`, the programme that bounds. With them, the one to plan by.

    That one has no slack, and charges a bystander for the share of each sender's life that it lives through.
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
    return Program(
        network,
        budget,
        _sure_upkeep(network),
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


def on_whole_graph(network: Network) -> Program:
    """For rerouting: the messages that arrive may take any links. Each crossing costs 1 / probability attempts."""
    scenario, count = network.scenario, len(network.nodes)
    sender, receiver, probability = usable_links(network)
    links, shape = np.arange(len(sender)), (count + 1, len(sender))
    leaving, entering = (matrix_of(np.ones(len(links)), end, links, shape)[:count] for end in (sender, receiver))
    transmitting = leaving * scenario.transmit[network.nodes, None] / probability
    hop = (transmitting + entering * scenario.receive[network.nodes, None]).tocsr()

    def shortest_paths(lengths: Array) -> tuple[Array, Array]:
        """Each node's distance from the sink, and its next hop."""
        from_the_sink = matrix_of(lengths + 1e-300, receiver, sender, (count + 1,) * 2)
        distances, next_hops = dijkstra(from_the_sink, indices=count, return_predecessors=True)
        return distances[:count], next_hops[:count]

    def spent(prices: Array, sent: Array) -> Array:
        next_hops = shortest_paths(hop.T @ prices)[1]
        flows = Tree(np.where(next_hops == count, -1, next_hops)).summed_over_subtree(delivery * sent)
        return hop @ (flows[sender] * (next_hops[sender] == receiver))

    nearest_first = np.argsort(shortest_paths(1 / probability)[0][sender], kind="stable")
    delivery = np.maximum(np.exp(-shortest_paths(-np.log(crossing_chance(scenario, probability)))[0]), 1e-300)
    return Program(
        network,
        network.energy + _slack(network),
        _sure_upkeep(network),
        hop,
        Flows(sender, np.where(receiver == count, -1, receiver), np.ones(len(links)), nearest_first),
        delivery,
        _dominators(sender, receiver, count),
        delivery,
        lambda prices: delivery * shortest_paths(hop.T @ prices)[0],
        spent,
    )


def _dominators(sender: Array, receiver: Array, sink: int) -> Tree:
    """Each node's nearest node that lies on all its paths to the sink."""
    import networkx

    from_the_sink = networkx.DiGraph(zip(receiver.tolist(), sender.tolist(), strict=True))
    nearest = networkx.immediate_dominators(from_the_sink, sink)
    return Tree(np.array([-1 if nearest[node] == sink else nearest[node] for node in range(sink)]))
