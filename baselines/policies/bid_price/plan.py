"""The value tables of bounds/by_battery, and the chains behind them, as the arrays that the kernels read."""

from typing import NamedTuple

import numpy as np

from censor_env import Scenario
from censor_env.arrays import Float32Array, FloatArray, IntArray, RecordArray
from censor_env.core import model_of, once_per_scenario
from censor_env.simulator.api import NEVER, allocate, record

from ...bounds.by_battery.relaxation import ValueTables, relaxation_to_plan
from ...dp.exogenous import Clock, is_cloudy, regime_chain, weather_chain
from ...fluid_model.network import as_independent

# A node's table starts at values[first]. It has no levels if the battery is not scarce.
TABLE = record(first="i8", levels="i8", per_unit="f8", capacity="i8", scale="f8")
SETTINGS = record(
    harvest_slot="i8",
    regime_slot="i8",
    attempts="i8",
    reroute="?",
    overhears="?",
    cloudy="?",  # Whether the simulator's clouds are the very chain of the plan
    geometric="?",
    variance="f8",  # Of the clearness that a slot's gains show, around the state's
    rounding="f8",  # The variance that whole gains add to their sum over the nodes
)
MEMORY = record(
    epoch="i8", step="i8", phase="i8", slot="i8", clearness="f8"
)  # The last is a position among the states.


class BidPlan(NamedTuple):
    settings: RecordArray  # (1,) SETTINGS
    tables: RecordArray  # (N,) TABLE
    values: Float32Array  # Each table is (2, S, R, Z, levels): at the start and at the end of each step.
    edges: IntArray  # (S + 1,): the steps' first epochs
    regime_chain: FloatArray  # (R + 1, R): the transitions, and last the first regime's distribution
    clearness: FloatArray  # (Z,)
    expected: FloatArray  # (harvest slots, 1 or N): gains before clearness and scale
    totals: FloatArray  # (harvest slots,): their sum over the nodes, with the scales
    renewal: FloatArray  # (harvest slots,)
    rates: FloatArray  # (traffics, N)
    sink_first: IntArray  # The nodes, each after its parent
    # The rest is the scenario as the simulator has it.
    nodes: RecordArray
    links: RecordArray
    columns: IntArray
    sources: RecordArray
    atoms: RecordArray


class Beliefs(NamedTuple):
    """What the policy remembers, with a row for each episode."""

    memory: RecordArray  # MEMORY
    regimes: FloatArray  # (rows, 2, R): the posterior, and room to work in
    weather: FloatArray  # (rows, Z)
    routes: RecordArray  # As in the simulator's state
    ledger: RecordArray


def blank_beliefs(plan: BidPlan, rows: int) -> Beliefs:
    """Before any observation."""
    state, memory = allocate(rows, len(plan.nodes)), np.zeros(rows, MEMORY)
    memory["epoch"] = memory["slot"] = -1
    memory["clearness"] = (len(plan.clearness) - 1) / 2
    state.ledger["link"] = plan.nodes["home_link"]
    state.routes["parent"][:, :-1] = plan.links["receiver"][plan.nodes["home_link"]]
    weather = np.full((rows, len(plan.clearness)), 1 / len(plan.clearness))
    return Beliefs(memory, np.tile(plan.regime_chain[-1], (rows, 2, 1)), weather, state.routes, state.ledger)


def bid_price_plan(scenario: Scenario) -> BidPlan:
    """The policy, the control variates and the regret decomposition all read this one."""
    return plan_and_empty_values(scenario)[0]


@once_per_scenario
def plan_and_empty_values(scenario: Scenario) -> tuple[BidPlan, FloatArray]:
    """The plan, and `ValueTables.empty`."""
    solved = relaxation_to_plan(scenario).tables()
    return plan_of(scenario, solved), solved.empty


def plan_of(scenario: Scenario, solved: ValueTables) -> BidPlan:
    harvest, model = scenario.harvest, model_of(as_independent(scenario))
    slot_edges = np.arange(2) if harvest is None else np.arange(harvest.slots + 1) * harvest.slot
    weather = weather_chain(Clock(scenario, slot_edges), len(solved.weather.clearness), bounding=False)

    tables, used = np.zeros(scenario.num_nodes, TABLE), 0
    tables["capacity"], tables["scale"] = scenario.energy, weather.scale
    for node, cell, values in solved.tables:
        tables[["first", "levels", "per_unit"]][node] = used, values.shape[-1], 1 / cell
        used += values.size
    all_values = np.concatenate([np.zeros(0, np.float32), *(table.values.ravel() for table in solved.tables)])

    settings = np.zeros(1, SETTINGS)
    settings["harvest_slot"] = NEVER if harvest is None else harvest.slot
    settings["regime_slot"] = NEVER if scenario.regimes is None else scenario.regimes.slot
    settings["attempts"], settings["reroute"] = scenario.retries + 1, scenario.reroute
    settings["overhears"], settings["cloudy"] = scenario.overhear.any(), is_cloudy(harvest)
    settings["geometric"] = weather.geometric
    # A spread of more than half a bin lets the posterior's mean move smoothly between two states.
    settings["variance"] = weather.noise + (np.ptp(weather.clearness) / len(weather.clearness)) ** 2 / 3
    settings["rounding"] = np.count_nonzero(weather.scale) ** 2 / 6 + 1e-9

    first_regimes, transitions = regime_chain(scenario)
    expected = np.ascontiguousarray(weather.expected[:, 0])
    totals = expected @ weather.scale if expected.shape[1] > 1 else expected[:, 0] * weather.scale.sum()
    return BidPlan(
        settings,
        tables,
        all_values,
        solved.clock.edges,
        np.vstack([transitions, first_regimes]),
        weather.clearness,
        expected,
        totals,
        weather.renewal,
        np.array([traffic.source_probability for traffic in scenario.traffics]),
        scenario.routing.tree.order.copy(),
        model.nodes,
        model.links,
        model.columns,
        model.sources,
        model.atoms,
    )
