"""The dual costs of each source's messages, at a yardstick's prices of energy."""

import numpy as np

from censor_env import Scenario
from censor_env.arrays import FloatArray, RecordArray
from censor_env.core import model_of
from censor_env.simulator.api import record

from ..fluid_model.network import Network, as_planned

PRICING = record(
    price="f8",  # w: of a unit of the node's energy
    delivery="f8",  # Q
    threshold="f8",  # μ / Q
    fixed_drain="f8",  # w·c0: what censoring one of its messages costs beyond a silent epoch
    crossing="f8",  # The chance that a message gets across the link to its parent, retries included
    attempt="f8",  # The priced energy of one transmission on that link, with its overhearing
)


def pricing_of(scenario: Scenario, prices: FloatArray | None) -> RecordArray:
    """A record for each node, and a blank one for silence. Without prices, all are blank."""
    pricing = np.zeros(scenario.num_nodes + 1, PRICING)
    if prices is None:
        return pricing
    network = Network.connected(as_planned(scenario), scenario.energy)
    nodes = network.nodes
    pricing["price"][nodes] = own_prices = prices[nodes]
    pricing["delivery"][nodes] = network.delivery
    pricing["threshold"][nodes] = network.priced(own_prices) / network.delivery
    pricing["fixed_drain"][nodes] = network.sensing.T @ own_prices
    pricing["crossing"][:-1], pricing["attempt"][:-1] = _first_hops(scenario, pricing["price"][:-1])
    return pricing


def _first_hops(scenario: Scenario, prices: FloatArray) -> tuple[FloatArray, FloatArray]:
    model, links = model_of(scenario), scenario.routing.links
    chances = model.links["probability"][model.nodes["home_link"]]
    crossing = 1 - (1 - chances) ** (scenario.retries + 1)
    overheard = (links.receiver >= 0) & (links.receiver != scenario.parents[links.sender])
    hearing = (prices * scenario.overhear)[links.receiver[overheard]]
    by_hearers = np.bincount(links.sender[overheard], hearing, scenario.num_nodes)
    return crossing, prices * scenario.transmit + by_hearers
