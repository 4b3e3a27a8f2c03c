"""The `Scenario` class."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..files import PathLike, blame, check_known, read_toml, write_file
from ..kernel.layout import Array, Model
from . import checks, endings, packing, storage, topology, traffic
from . import distributions as laws

_RADIO_DEFAULTS = {"sense": 1, "receive": 5, "transmit": 5, "overhear": 0}


class Scenario:
    """A sensor network and its traffic. Immutable: `replace` makes a variation.

    Every constructor takes these keywords. Those marked * are one value, or one for each node.

    Args:
        parents: Each node's next hop; -1 is the sink (-2 the second, and so on). Chosen from `links` if left out.
        energy*: Battery capacity, in whole units.
        sense*, receive*, transmit*: What it costs to generate a message, to receive one, and to transmit once.
        overhear*: What it costs to hear a transmission meant for another node.
        idle*: What each epoch costs. With cost matrices, which include it, what a silent epoch costs.
        delivery*: The probability that one of the node's transmissions gets across.
        retries: How often a node tries again before the message is lost.
        censor, send: The paper's cost matrices C0 and C1, as [node][source], in place of the radio's costs.
        source_probability*: The chance that the node is an epoch's source; the rest is silence. Equal by default.
        importance*: A distribution from `censor_env.importance`, its name, or a mapping with a "kind".
        changes: `Change`s of the traffic, in order.
        links: Rows of sender, receiver and delivery probability: who hears whom.
        reroute: Choose routes from `links` again whenever a node dies.
        name, names, sinks: What the scenario, its nodes and its sinks are called.
        positions: Coordinates of the nodes and then the sinks, for drawing.
        epoch_seconds, unit_joules: The length of an epoch and the size of an energy unit, for reports.
    """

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
        importance: Any = "exponential",
        changes: Sequence[traffic.Change | Mapping[str, Any]] = (),
        reroute: bool = False,
        epoch_seconds: float | None = None,
        unit_joules: float | None = None,
        names: Sequence[Any] | None = None,
        sinks: Sequence[Any] = ("sink",),
        positions: ArrayLike | None = None,
        links: ArrayLike | None = None,
    ) -> None:
        self.name = str(name)
        self.sinks = checks.distinct_names("sinks", sinks)
        self._set_routes(parents, names, links, delivery)
        count = self.num_nodes
        self.retries = checks.whole_number("retries", retries, 0, checks.MAX_RETRIES)
        if not isinstance(reroute, bool | np.bool_):
            raise ValueError(f"reroute must be true or false, not {reroute!r}")
        if reroute and links is None:
            raise ValueError("reroute needs links to choose from: build the scenario from positions, links or a graph")
        self.reroute = bool(reroute)

        self.energy = checks.battery_levels(energy, count)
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
        self.importance = laws.per_node(importance, count)
        self.changes = traffic.parse_changes(changes, count)
        self._phases = traffic.phases(traffic.Phase(0, self.source_probability, self.importance), self.changes)

        self.epoch_seconds = None if epoch_seconds is None else checks.positive("epoch_seconds", epoch_seconds)
        self.unit_joules = None if unit_joules is None else checks.positive("unit_joules", unit_joules)
        self.positions = None if positions is None else checks.frozen(checks.finite("positions", positions))
        if self.positions is not None and self.positions.shape not in [
            (count + len(self.sinks), 2 + z) for z in (0, 1)
        ]:
            raise ValueError("positions needs two or three coordinates for each node and then each sink")
        endings.require_possible_end(self)
        self._sealed = True

    def _set_routes(self, parents: Any, names: Sequence[Any] | None, links: Any, delivery: Any) -> None:
        if parents is not None:
            parents = topology.parse_parents(parents, len(self.sinks))
        elif links is None or names is None:
            raise ValueError("a scenario needs its parents, or else names and links")
        self.names = checks.distinct_names("names", range(len(parents)) if names is None else names)
        self.num_nodes = count = checks.node_count(len(self.names))
        if parents is not None and len(parents) != count:
            raise ValueError(f"there are {count} names for {len(parents)} nodes")
        chance = checks.probabilities("delivery", 1 if delivery is None else delivery)
        checks.require("delivery", chance, chance > 0, "above 0")
        chance = checks.per_node("delivery", chance, count)
        if links is None:
            self._graph = topology.tree_links(parents, chance)
        else:
            self._graph = topology.parse_links(links, count, len(self.sinks))
            if delivery is not None:
                self._graph = self._graph._replace(probability=chance[self._graph.sender])
        if parents is None:
            parents, reachable = topology.best_routes(self._graph, count)
            if not reachable.all():
                raise topology.cut_off_error(self.names, reachable)
        self.parents: Array = checks.frozen(parents)
        self._tree = topology.Tree(parents)
        self.links = None if links is None else checks.frozen(np.column_stack(self._graph))
        self.delivery = checks.frozen(self._graph.probability[self._graph.leading_to(parents)])

    def _set_matrices(self, censor: Any, send: Any, radio: Mapping[str, Any]) -> None:
        self.censor: Array | None = None
        self.send: Array | None = None
        if censor is None and send is None:
            return
        if clash := [key for key, value in radio.items() if value is not None]:
            raise ValueError(f"{clash[0]} belongs to the radio model, and cannot be combined with cost matrices")
        count = checks.whole_number(
            "the number of nodes with cost matrices", self.num_nodes, 1, checks.MAX_MATRIX_NODES
        )
        self.censor, self.send = (
            checks.frozen(checks.units("censor", censor)),
            checks.frozen(checks.units("send", send)),
        )
        if not self.censor.shape == self.send.shape == (count, count):
            raise ValueError(f"censor and send must both have the shape {count} x {count}, as [node][source]")
        checks.require("send", self.send, self.send >= self.censor, "at least the cost of censoring")

    @classmethod
    def line(cls, nodes: int, **settings: Any) -> "Scenario":
        """Nodes in a row. Node 0 is the farthest from the sink."""
        count = checks.node_count(nodes)
        return cls([*range(1, count), -1], **{"name": f"line{count}", **settings})

    @classmethod
    def tree(cls, parents: ArrayLike, **settings: Any) -> "Scenario":
        """Any routing tree, given each node's parent; -1 is the sink."""
        return cls(parents, **{"name": "tree", **settings})

    @classmethod
    def random_tree(cls, nodes: int, seed: int = 0, **settings: Any) -> "Scenario":
        """The paper's random tree: each node's parent is any later node or the sink, and `transmit` is in 5..20."""
        count = checks.node_count(nodes)
        generator = np.random.default_rng(checks.whole_number("seed", seed))
        parents = generator.integers(np.arange(count) + 1, count + 1)
        drawn = {
            "name": f"tree{count}" + (f"-seed{seed}" if seed else ""),
            "transmit": generator.integers(5, 21, count),
        }
        return cls(np.where(parents == count, -1, parents), **{**drawn, **settings})

    @classmethod
    def from_costs(cls, parents: ArrayLike, *, censor: ArrayLike, send: ArrayLike, **settings: Any) -> "Scenario":
        """A tree with any costs: column j of `censor` and `send` is what each node pays for a message from j."""
        return cls(parents, censor=censor, send=send, **settings)

    @classmethod
    def from_positions(
        cls,
        positions: Any,
        *,
        sink: Any,
        radio_range: float,
        drop_unreachable: bool = False,
        encoding: str | None = None,
        **settings: Any,
    ) -> "Scenario":
        """Link the nodes within `radio_range` of each other, and route by fewest hops, the nearest parent first.

        `positions` is a table of `name x y [z]`, a mapping from names to coordinates, or an array. `sink` is a point,
        a node's name, or a list of these.
        """
        from ..inputs.positions import deployment

        return cls(**deployment(positions, sink, radio_range, encoding).settings(drop_unreachable, settings))

    @classmethod
    def from_links(
        cls, path: PathLike, *, sink: Any, drop_unreachable: bool = False, encoding: str | None = None, **settings: Any
    ) -> "Scenario":
        """Route a table of `sender receiver probability`, or a K7 trace, by least expected transmissions.

        `sink` is a node's name, or a list of names.
        """
        from ..inputs.links import deployment

        return cls(**deployment(path, sink, encoding).settings(drop_unreachable, settings))

    @classmethod
    def from_graph(cls, graph: Any, *, sink: Any, drop_unreachable: bool = False, **settings: Any) -> "Scenario":
        """Like `from_links`, for a NetworkX graph or a GraphML file. An edge's `probability` or `pdr` defaults to 1."""
        from ..inputs.graphs import deployment

        return cls(**deployment(graph, sink).settings(drop_unreachable, settings))

    def with_readings(
        self,
        path: PathLike,
        *,
        rule: str = "value",
        replay: bool = False,
        column: str | None = None,
        node_column: str | None = None,
        event_column: str | None = None,
        window: int = 20,
        encoding: str | None = None,
    ) -> "Scenario":
        """Take each node's importance from its recorded readings, as a distribution or replayed in order.

        `rule` is "value", "deviation" (from the mean of the last `window` readings) or "change". In long form, `column`
        holds the readings and `event_column` marks events. Nodes without readings become pure relays.
        """
        from ..inputs.readings import read_readings, traffic_settings

        recordings = read_readings(path, self.names, column, node_column, event_column, encoding)
        return self.replace(**traffic_settings(self, recordings, rule, window, replay))

    @classmethod
    def load(cls, source: "ScenarioLike") -> "Scenario":
        """A built-in scenario ("line10", "two-node", "tree50"), or a file that `save` wrote."""
        if isinstance(source, Scenario):
            return source
        if not isinstance(source, str | os.PathLike):
            raise ValueError(f"a scenario is a name, a path or a Scenario, not {source!r:.60}")
        if isinstance(source, str) and source in _BUILT_IN:
            return _BUILT_IN[source]()
        if not os.path.isfile(source):
            check_known([source], _BUILT_IN, "scenario name or file")
        document = read_toml(source)
        with blame(source):
            settings = storage.settings_from(document)
            check_known(settings, KEYWORDS, "key")
            return cls(**settings)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the scenario as TOML. A file with other content is replaced only with `overwrite`."""
        text = storage.to_toml(self._settings())
        if not (os.path.isfile(path) and os.path.getsize(path) == len(text.encode()) and storage.holds(path, text)):
            write_file(path, text, overwrite=overwrite)

    def replace(self, **settings: Any) -> "Scenario":
        """A copy with some keywords changed. New `links`, or a new `delivery` on them, choose the routes again."""
        check_known(settings, KEYWORDS, "keyword")
        kept = self._settings()
        if settings.get("links") is not None or (self.links is not None and "delivery" in settings):
            kept.update(parents=None, delivery=None, names=self.names)
        return Scenario(**{**kept, **settings})

    def _shrunk(self, factor: int) -> "Scenario":
        """The same network with batteries, and so with a timeline, `factor` times smaller."""
        if factor == 1:
            return self
        changes, epoch = [], 0
        for change in self.changes:
            epoch = max(change.epoch // factor, epoch + 1)
            changes.append(dataclasses.replace(change, epoch=epoch))
        return self.replace(energy=-(-self.energy // factor), changes=changes)

    @property
    def stationary(self) -> bool:
        """Whether messages are independent and identically distributed, as the theory assumes."""
        return not self.changes and not any(isinstance(law, laws.Replay) for law in self.importance)

    def _settings(self) -> dict[str, Any]:
        """The keywords that build this scenario again."""
        unused = [*_RADIO_DEFAULTS, "delivery"] if self.censor is not None else ["delivery"] * (self.links is not None)
        return {key: getattr(self, key) for key in KEYWORDS if key not in unused}

    @functools.cached_property
    def _model(self) -> Model:
        return packing.pack(self)

    @functools.cached_property
    def _place_names(self) -> tuple[str, ...]:
        """The nodes' names and then the sinks' in reverse, so that a parent's index finds its name."""
        return (*self.names, *self.sinks[::-1])

    @functools.cached_property
    def _free_to_wait(self) -> str:
        """The sources that could censor for ever, listed for a message; empty if the network is sure to end."""
        return endings.endless_sources(self, sending=False)

    @functools.cached_property
    def _lossy(self) -> bool:
        return bool(((self._graph.probability if self.reroute else self.delivery) < 1).any())

    @functools.cached_property
    def _importance_scale(self) -> float:
        """The mean importance of a message at the start."""
        rates = self.source_probability
        return (
            sum(law.expected() * rates[nodes].sum() for law, nodes in laws.grouped(self.importance)) / rates.sum()
            or 1.0
        )

    def __setattr__(self, key: str, value: Any) -> None:
        if "_sealed" in vars(self):
            raise AttributeError(f"a Scenario is immutable; use scenario.replace({key}=...)")
        super().__setattr__(key, value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and storage.plain(self._settings()) == storage.plain(other._settings())

    def __hash__(self) -> int:
        return hash((self.name, self.parents.tobytes(), self.energy.tobytes()))

    def __deepcopy__(self, memo: Any) -> "Scenario":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Scenario, **self._settings()), ()

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {self.num_nodes} nodes>"


ScenarioLike: TypeAlias = Scenario | PathLike

KEYWORDS = list(inspect.signature(Scenario).parameters)
_BUILT_IN = {
    "line10": lambda: Scenario.line(10),
    "two-node": lambda: Scenario.from_costs(
        [1, -1], censor=[[3, 1], [1, 3]], send=[[11, 1], [10, 10]], idle=1, energy=200, name="two-node"
    ),
    "tree50": lambda: Scenario.random_tree(50, seed=0),
}
