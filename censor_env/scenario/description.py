"""The checked fields of a scenario. What is derived from them lives elsewhere, and is derived once."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray, IntArray
from ..errors import InputError
from ..files import blame
from . import checks, distributions, topology, traffic
from .harvest import Harvest, parse_harvest
from .measure import Measure
from .regimes import Regimes, modulated, parse_regimes

_RADIO_DEFAULTS = {"sense": 1, "receive": 5, "transmit": 5, "overhear": 0}
_SLOTS_OF_A_LONG_RUN = 1_000


class Description:
    """What the user said of a network, checked and frozen. `Scenario` documents the keywords."""

    def __init__(
        self,
        parents: ArrayLike | None = None,
        *,
        name: str = "custom",
        energy: ArrayLike = 10_000,
        sense: ArrayLike | None = None,
        receive: ArrayLike | None = None,
        transmit: ArrayLike | None = None,
        overhear: ArrayLike | None = None,
        idle: ArrayLike = 0,
        delivery: ArrayLike | None = None,
        retries: int = 3,
        censor: ArrayLike | None = None,
        send: ArrayLike | None = None,
        source_probability: ArrayLike | None = None,
        importance: distributions.ImportanceLike = "exponential",
        changes: Sequence[traffic.Change | Mapping[str, object]] = (),
        reroute: bool = False,
        epoch_seconds: float | None = None,
        unit_joules: float | None = None,
        names: Sequence[object] | None = None,
        sinks: Sequence[object] = ("sink",),
        positions: ArrayLike | None = None,
        links: ArrayLike | None = None,
        measure: Measure | Mapping[str, object] | None = None,
        harvest: Harvest | Mapping[str, object] | None = None,
        regimes: Regimes | Mapping[str, object] | None = None,
    ) -> None:
        if isinstance(name, list | Mapping):
            raise InputError(f"name must be text, not {name!r:.60}")
        self.name = str(name)
        self.sinks = checks.distinct_names("sinks", sinks)
        self._set_routes(parents, names, links, delivery)
        count = self.num_nodes
        self.retries = checks.whole_number("retries", retries, 0, checks.MAX_RETRIES)
        self.reroute = checks.flag("reroute", reroute)
        if reroute and links is None:
            raise InputError("reroute needs links to choose from: build the scenario from positions, links or a graph")

        self.energy = checks.battery_levels(energy, count)
        self.harvest = parse_harvest(harvest, count)
        self.idle = checks.per_node("idle", checks.units("idle", idle), count)
        radio = {"sense": sense, "receive": receive, "transmit": transmit, "overhear": overhear}
        self._set_matrices(censor, send, {**radio, "delivery": delivery, "links": links})
        defaults = _RADIO_DEFAULTS if self.censor is None else dict.fromkeys(radio, 0)
        self.sense, self.receive, self.transmit, self.overhear = (
            checks.per_node(key, checks.units(key, defaults[key] if cost is None else cost), count)
            for key, cost in radio.items()
        )

        rates = 1 / count if source_probability is None else source_probability
        self.source_probability = checks.source_probabilities(rates, count)
        self.importance = distributions.per_node(importance, count)
        with blame("measure"):
            self.measure = None if measure is None else checks.from_table(Measure, measure)
        self.changes = traffic.parse_changes(changes, count)
        self.phases = traffic.phases(traffic.Phase(0, self.source_probability, self.importance), self.changes)
        self.regimes = parse_regimes(regimes, self.changes)
        self.traffics = modulated(self.phases, self.regimes)  # Of each phase in each regime

        self.epoch_seconds = None if epoch_seconds is None else checks.positive("epoch_seconds", epoch_seconds)
        self.unit_joules = None if unit_joules is None else checks.positive("unit_joules", unit_joules)
        self.positions = None if positions is None else checks.frozen(checks.finite("positions", positions))
        places = count + len(self.sinks)
        if self.positions is not None and self.positions.shape not in ((places, 2), (places, 3)):
            raise InputError("positions needs two or three coordinates for each node and then each sink")
        self._check_whole()
        self._sealed = True

    def _check_whole(self) -> None:
        """For checks that need every field."""

    def _set_routes(self, parents: Any, names: Sequence[object] | None, links: Any, delivery: Any) -> None:
        if parents is not None:
            parents = topology.parse_parents(parents, len(self.sinks))
        elif links is None or names is None:
            raise InputError("a scenario needs its parents, or else names and links")
        self.names = checks.distinct_names("names", range(len(parents)) if names is None else names)
        self.num_nodes = count = checks.node_count(len(self.names))
        if parents is not None and len(parents) != count:
            raise InputError(f"there are {count} names for {len(parents)} nodes")
        chance = checks.probabilities("delivery", 1 if delivery is None else delivery)
        checks.require("delivery", chance, chance > 0, "above 0")
        chance = checks.per_node("delivery", chance, count)
        if links is None:
            graph = topology.tree_links(parents, chance)
        else:
            graph = topology.parse_links(links, count, len(self.sinks))
            if delivery is not None:
                graph = graph._replace(probability=chance[graph.sender])
        if parents is None:
            parents, reachable = topology.best_routes(graph, count)
            if not reachable.all():
                raise topology.cut_off_error(self.names, reachable)
        self.parents: IntArray = checks.frozen(parents)
        self.routing = topology.Routing(topology.Tree(parents), graph, (*self.names, *self.sinks[::-1]))
        self.links = None if links is None else checks.frozen(np.column_stack(graph))
        self.delivery = checks.frozen(graph.probability[graph.leading_to(parents)])

    def _set_matrices(self, censor: object, send: object, radio: Mapping[str, object]) -> None:
        self.censor: IntArray | None = None
        self.send: IntArray | None = None
        if censor is None and send is None:
            return
        if clash := [key for key, value in radio.items() if value is not None]:
            raise InputError(f"{clash[0]} belongs to the radio model, and cannot be combined with cost matrices")
        count = checks.whole_number(
            "the number of nodes with cost matrices", self.num_nodes, 1, checks.MAX_MATRIX_NODES
        )
        self.censor = checks.frozen(checks.units("censor", censor))
        self.send = checks.frozen(checks.units("send", send))
        if not self.censor.shape == self.send.shape == (count, count):
            raise InputError(f"censor and send must both have the shape {count} x {count}, as [node][source]")
        checks.require("send", self.send, self.send >= self.censor, "at least the cost of censoring")

    @property
    def stationary(self) -> bool:
        """Whether the paper's theory applies: the traffic is steady, and batteries only drain.

        Example:
            >>> Scenario.line(2, energy=40).stationary
            True
        """
        return self.steady_traffic and self.harvest is None

    @property
    def steady_traffic(self) -> bool:
        """Whether messages are independent and identically distributed.

        Example:
            >>> Scenario.line(2, changes=[Change(9, importance="gamma")]).steady_traffic
            False
        """
        return not self.changes and self.regimes is None and not self.replays

    @functools.cached_property
    def replays(self) -> bool:
        """Whether any importance is a recording, played in order.

        Example:
            >>> Scenario.line(2, importance=importance.Replay([3, 1])).replays
            True
        """
        return any(isinstance(one, distributions.Replay) for each in self.traffics for one in each.importance)

    @functools.cached_property
    def regime_shares(self) -> FloatArray:
        """(R,): each regime's expected share of a harvest's horizon, or else of 1,000 slots; [1] without regimes.

        Example:
            >>> turns = Regimes([[0, 1], [1, 0]], slot=8, source_probability=[0.5, 0])
            >>> Scenario.line(2, regimes=turns).regime_shares.tolist()
            [0.5, 0.5]
        """
        if (regimes := self.regimes) is None:
            return checks.frozen(np.ones(1))
        slots = _SLOTS_OF_A_LONG_RUN if self.harvest is None else -(-self.harvest.epochs // regimes.slot)
        return checks.frozen(regimes.occupancy(slots))

    @functools.cached_property
    def mean_traffic(self) -> traffic.Phase:
        """`source_probability` (N,) and `importance` (N distributions) before any change, averaged by `regime_shares`.

        Example:
            >>> turns = Regimes([[0, 1], [1, 0]], slot=8, source_probability=[0.5, 0])
            >>> Scenario.line(2, regimes=turns).mean_traffic.source_probability.tolist()
            [0.25, 0.25]
        """
        if self.regimes is None:
            return self.phases[0]
        return traffic.averaged(self.traffics[: self.regimes.count], self.regime_shares)

    def keywords(self) -> dict[str, Any]:
        """The keywords that build this scenario again.

        Example:
            >>> Scenario.line(2, energy=40).keywords()["energy"].tolist()
            [40, 40]
        """
        unused = []
        if self.censor is not None:
            unused = [*_RADIO_DEFAULTS, "delivery"]
        elif self.links is not None:
            unused = ["delivery"]
        return {key: getattr(self, key) for key in KEYWORDS if key not in unused}

    def __setattr__(self, key: str, value: object) -> None:
        if "_sealed" in vars(self):
            raise AttributeError(f"a Scenario is immutable; use scenario.replace({key}=...)")
        super().__setattr__(key, value)


KEYWORDS = list(inspect.signature(Description).parameters)

_Described = TypeVar("_Described", bound=Description)
_Fact = TypeVar("_Fact")


def once_per_scenario(derive: Callable[[_Described], _Fact]) -> Callable[[_Described], _Fact]:
    """Remember what `derive` says of each scenario, for as long as that scenario lives."""
    key = f"_{derive.__module__}.{derive.__qualname__}"

    @functools.wraps(derive)
    def recall(scenario: _Described) -> _Fact:
        # A weak dictionary would never let go of a fact that refers to its scenario.
        known = vars(scenario)
        if key not in known:
            known[key] = derive(scenario)
        return known[key]

    return recall
