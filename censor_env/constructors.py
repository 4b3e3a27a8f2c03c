"""`Scenario`: the ways to build, vary, load and save a description."""

import dataclasses
import functools
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .files import PathLike, blame, check_known, check_version, read_toml
from .scenario import checks, endings, storage
from .scenario.description import KEYWORDS, Description
from .scenario.harvest import Harvest
from .scenario.settings import CommonSettings, PlacedSettings, ScenarioSettings, TreeSettings

if TYPE_CHECKING:
    import networkx as nx

    from .io.readings.layouts import Where
    from .io.tables.headings import Columns
    from .io.tables.missing import Codes
    from .io.topology.deployment import Sink
    from .io.topology.positions import Positions
    from .io.weather.power_traces import WeatherOptions


class Scenario(Description):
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
        harvest: A `Harvest`: energy that the nodes gain, up to `energy`. Its last slot ends the episode.
        regimes: `Regimes`: a Markov chain that switches the rates and the importance.
        links: Rows of sender, receiver and delivery probability: who hears whom.
        reroute: Choose routes from `links` again whenever a node dies.
        name, names, sinks: What the scenario, its nodes and its sinks are called.
        positions: Coordinates of the nodes and then the sinks, for drawing.
        epoch_seconds, unit_joules: The length of an epoch and the size of an energy unit, for reports.
        measure: What the importances measure, for reports. `with_readings` sets it.

    Example:
        >>> fork = Scenario([2, 2, -1], energy=[500, 500, 2_000], source_probability=[0.4, 0.4, 0])
        >>> fork.num_nodes, fork.energy.tolist()
        (3, [500, 500, 2000])
    """

    def _check_whole(self) -> None:
        endings.require_possible_end(self)

    @classmethod
    def line(cls, nodes: int, **settings: Unpack[TreeSettings]) -> "Scenario":
        """So many `nodes` in a row, with any keywords of `Scenario`. Node 0 is the farthest from the sink.

        Example:
            >>> Scenario.line(3, energy=40).parents.tolist()
            [1, 2, -1]
        """
        count = checks.node_count(nodes)
        settings.setdefault("name", f"line{count}")
        return cls([*range(1, count), -1], **settings)

    @classmethod
    def tree(cls, parents: ArrayLike, **settings: Unpack[TreeSettings]) -> "Scenario":
        """Any routing tree, given each node's parent; -1 is the sink.

        Example:
            >>> Scenario.tree([2, 2, -1], energy=40)
            <Scenario 'tree': 3 nodes>
        """
        settings.setdefault("name", "tree")
        return cls(parents, **settings)

    @classmethod
    def random_tree(cls, nodes: int, seed: int = 0, **settings: Unpack[TreeSettings]) -> "Scenario":
        """The paper's random tree: each node's parent is any later node or the sink, and `transmit` is in 5..20.

        Example:
            >>> Scenario.random_tree(50, seed=0) == Scenario.load("tree50")
            True
        """
        count = checks.node_count(nodes)
        generator = np.random.default_rng(checks.whole_number("seed", seed))
        parents = generator.integers(np.arange(count) + 1, count + 1)
        settings.setdefault("name", f"tree{count}" + (f"-seed{seed}" if seed else ""))
        settings.setdefault("transmit", generator.integers(5, 21, count))
        return cls(np.where(parents == count, -1, parents), **settings)

    @classmethod
    def from_costs(
        cls, parents: ArrayLike, *, censor: ArrayLike, send: ArrayLike, **settings: Unpack[PlacedSettings]
    ) -> "Scenario":
        """A tree with any costs, as two (N, N) matrices: column j is what each node pays for a message from j.

        Example:
            >>> Scenario.from_costs([1, -1], censor=[[3, 1], [1, 3]], send=[[11, 1], [10, 10]], idle=1)
            <Scenario 'custom': 2 nodes>
        """
        return cls(parents, censor=censor, send=send, **settings)

    @classmethod
    def from_positions(
        cls,
        positions: "Positions",
        *,
        sink: "Sink",
        radio_range: float,
        drop_unreachable: bool = False,
        coordinates: str | None = None,
        columns: "Columns | None" = None,
        encoding: str | None = None,
        sheet: str | None = None,
        **settings: Unpack[CommonSettings],
    ) -> "Scenario":
        """Link the nodes within `radio_range` of each other, and route by fewest hops, the nearest parent first.

        Args:
            positions: The path of a table, of GeoJSON or of a Cooja simulation; a mapping from names to coordinates;
                or an (N, 2) or (N, 3) array.
            sink: A point, a node's name, or a list of these.
            radio_range: The longest link, in the unit of the coordinates.
            drop_unreachable: Leave out the nodes that cannot reach a sink, which are otherwise an error.
            coordinates: "lat,lon", "lon,lat", a code such as "EPSG:3857", or "x,y" for distances. All but the last
                are projected, and `radio_range` is then in metres.
            columns: The heading, or the number from 1, of any of "name", "x", "y", "z", "lat" and "lon".
            encoding: A text file's, where it is neither UTF-8 nor UTF-16.
            sheet: A workbook's, by name.
            **settings: The keywords of `Scenario`.

        Example:
            >>> Scenario.from_positions({"far": (20, 0), "near": (10, 0)}, sink=(0, 0), radio_range=12).parents
            array([ 1, -1])
        """
        from .io.topology.positions import deployment

        found = deployment(positions, sink, radio_range, coordinates, columns or {}, encoding, sheet)
        return cls(**found.settings(drop_unreachable, settings))

    @classmethod
    def from_links(
        cls,
        path: PathLike,
        *,
        sink: "Sink",
        drop_unreachable: bool = False,
        quality: str | None = None,
        both_ways: bool = False,
        columns: "Columns | None" = None,
        encoding: str | None = None,
        sheet: str | None = None,
        **settings: Unpack[TreeSettings],
    ) -> "Scenario":
        """Route measured links by least expected transmissions (ETX).

        Args:
            path: A table with a row for each measurement, a square matrix with a row for each sender, or a K7 trace.
            sink: A node's name, or a list of names.
            quality: What the numbers are: "probability", "percent", "loss", "loss-percent", "etx" or "etx128".
                By default their heading says.
            both_ways: A link that was measured in one direction is as good in the other.
            columns: The heading or number of any of "sender", "receiver", "quality", "sent", "received" and "lost".
            drop_unreachable, encoding, sheet, **settings: As in `from_positions`.

        Example:
            >>> with open("links.csv", "w") as file:
            ...     print("from,to,pdr", "a,b,0.9", "b,gateway,0.8", sep="\\n", file=file)
            >>> Scenario.from_links("links.csv", sink="gateway").delivery
            array([0.9, 0.8])
        """
        from .io.formats import Source
        from .io.topology.links import deployment

        found = deployment(Source(path, encoding, sheet), sink, columns or {}, quality, both_ways)
        return cls(**found.settings(drop_unreachable, settings))

    @classmethod
    def from_graph(
        cls,
        graph: "nx.Graph | PathLike",
        *,
        sink: "Sink",
        drop_unreachable: bool = False,
        quality: str | None = None,
        columns: "Columns | None" = None,
        **settings: Unpack[TreeSettings],
    ) -> "Scenario":
        """Like `from_links`, for a graph. An edge without a measure is perfect, and an undirected one goes both ways.

        Args:
            graph: A NetworkX graph, or the path of a GraphML or GML file.
            sink: A node or its label, or a list of these.
            columns: The attribute that holds any of "name", "quality", "sent" and "received".
            drop_unreachable, quality, **settings: As in `from_links`.

        Example:
            >>> import networkx
            >>> Scenario.from_graph(networkx.path_graph(3), sink=2).parents
            array([ 1, -1])
        """
        from .io.topology.graphs import deployment

        return cls(**deployment(graph, sink, columns or {}, quality).settings(drop_unreachable, settings))

    def with_readings(
        self,
        path: PathLike,
        *,
        rule: str = "value",
        replay: bool = False,
        column: str | int | None = None,
        node_column: str | int | None = None,
        event_column: str | int | None = None,
        window: int = 20,
        time_column: str | int | None = None,
        time_format: str | None = None,
        layout: str | None = None,
        missing: "Codes | None" = None,
        where: "Where | None" = None,
        encoding: str | None = None,
        sheet: str | None = None,
    ) -> "Scenario":
        """A copy that takes each node's importance from its recorded readings. Nodes without any only relay.

        Args:
            path: A table. One that names no node, as one logger's file, belongs to the scenario's only source.
            rule: What a reading's importance is: its "value", its "deviation" from the mean of the previous `window`
                readings, or its "change" from the previous reading.
            replay: Play the importances in order, and not as independent draws.
            column, node_column, event_column, time_column: Headings, or numbers from 1. A `node_column` of "none"
                says that all rows are one logger's, and a `time_column` of "none" keeps the file's order.
            time_format: "dmy", "mdy", "ymd" or a pattern for strptime.
            layout: "long" (a row a reading), "wide" (a column a node) or "rows" (a row a node).
            missing: Further codes for a missing reading. With "none" among them, no number is guessed to be one.
            where: The rows to take, as in `{"quantity": "temperature"}`.
            encoding, sheet: As in `from_positions`.

        Example:
            >>> with open("logger.csv", "w") as file:
            ...     print("hour,temperature,humidity", "1,11.5,80", "2,11.0,82.5", "3,10.8,83", sep="\\n", file=file)
            >>> logged = Scenario.line(1).with_readings("logger.csv", column="humidity", rule="change", replay=True)
            >>> np.array(logged.importance[0].values)
            array([0. , 2.5, 0.5])
        """
        from .io.formats import Source
        from .io.readings.layouts import ReadingOptions
        from .io.readings.rules import traffic_settings

        options = ReadingOptions(column, node_column, event_column, time_column, time_format, layout, missing, where)
        return self.replace(**traffic_settings(self, Source(path, encoding, sheet), options, rule, window, replay))

    def with_sampling(self, seconds: ArrayLike) -> "Scenario":
        """A copy in which each source has a message every so many seconds, on average.

        An epoch is one message in the whole network, so this sets `epoch_seconds` and `source_probability`.

        Args:
            seconds: One period, or (N,) periods, with 0 for a node that only relays. Relays stay relays.

        Example:
            >>> sampled = Scenario.line(2).with_sampling([60, 20])
            >>> sampled.epoch_seconds, sampled.source_probability
            (15.0, array([0.25, 0.75]))
        """
        from .io.readings.rules import sampling_settings

        return self.replace(**sampling_settings(self, seconds))

    def with_irradiance(
        self, path: PathLike, *, panel_area: float, efficiency: float, **options: "Unpack[WeatherOptions]"
    ) -> "Scenario":
        """A copy whose nodes harvest recorded sunlight. The scenario needs `unit_joules` and `epoch_seconds`.

        Args:
            path: A PVGIS, TMY3 or EPW file, or a table of times and irradiance.
            panel_area: In square metres.
            efficiency: The fraction of the light's energy that reaches the battery.
            days: In an episode: 14, or all of a shorter trace.
            slot_seconds: The time between two gains: an hour, or more if epochs are long.
            scale: Multiplies the gains: one value, or one for each node.
            gaps: What fills gaps of over two hours: "typical" or "zero". Without it they are an error.
            column, unit: The values' heading or number, and their unit, as in "W/m2" or "Wh/m2".
            step_seconds: The time between two rows, in place of a column of times.
            time_column, time_format, missing, encoding, sheet: As in `with_readings`.

        Example:
            >>> with open("sun.csv", "w") as file:
            ...     print("time,ghi (W/m2)", "10:00,500", "11:00,800", sep="\\n", file=file)
            >>> dark = Scenario.line(2, unit_joules=1, epoch_seconds=60)
            >>> dark.with_irradiance("sun.csv", panel_area=0.001, efficiency=0.1).harvest.gains.ravel()  # In each hour
            array([180., 288.])
        """
        from .io.weather.harvests import collecting_area, harvest_from

        return self.replace(harvest=harvest_from(self, path, options, collecting_area(panel_area, efficiency)))

    def with_power(self, path: PathLike, **options: "Unpack[WeatherOptions]") -> "Scenario":
        """A copy whose nodes harvest recorded power.

        Args:
            path: A table of times and power, with one column for all nodes or one for each.
            **options: As in `with_irradiance`, with a `unit` such as "mW" or "Wh".

        Example:
            >>> with open("panel.csv", "w") as file:
            ...     print("time,power (mW)", "10:00,5", "11:00,10", sep="\\n", file=file)
            >>> Scenario.line(2, unit_joules=1, epoch_seconds=60).with_power("panel.csv").harvest.gains.ravel()
            array([18., 36.])
        """
        from .io.weather.harvests import harvest_from

        return self.replace(harvest=harvest_from(self, path, options, area=None))

    @classmethod
    def load(cls, source: "ScenarioLike") -> "Scenario":
        """A built-in scenario, a task of the suite, a file that `save` wrote, or such a file's content.

        The built-in names are "line10", "two-node", "tree50", "solar10" and "solar-tree50". A task, such as
        "short-storms", gives the scenario that it scores on. A file of that name wins, except over "task:short-storms".

        Example:
            >>> Scenario.load({"version": 1, "parents": [1, -1], "name": "pair"})
            <Scenario 'pair': 2 nodes>
        """
        if isinstance(source, Scenario):
            return source
        if isinstance(source, Mapping):
            return cls._from_document(source)
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"a scenario is a name, a path or a Scenario, not {source!r:.60}")
        if isinstance(source, str) and source in _BUILT_IN:
            return _BUILT_IN[source]()
        if not os.path.isfile(source):
            from .scenario.tasks import SCORED

            task = source.removeprefix("task:") if isinstance(source, str) else source
            check_known([task], [*_BUILT_IN, *SCORED], "scenario name or file")
            return cls(name=str(task), **SCORED[str(task)])
        try:
            document = read_toml(source)
        except InputError as error:
            if os.fspath(source).endswith(".toml"):
                raise
            raise InputError(f"{error}; `censor-bench scenario` makes a scenario file from other files") from None
        with blame(source):
            return cls._from_document(document)

    @classmethod
    def _from_document(cls, document: Mapping[str, Any]) -> "Scenario":
        settings = dict(document)
        check_version(settings.pop("version", None), storage.FORMAT_VERSION)
        check_known(settings, KEYWORDS, "key")
        return cls(**settings)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the scenario as TOML. A file with other content is replaced only with `overwrite`.

        Example:
            >>> Scenario.line(2, energy=40).save("pair.toml")
            >>> Scenario.load("pair.toml").energy.tolist()
            [40, 40]
        """
        storage.save(self.keywords(), path, overwrite)

    def replace(self, **settings: Unpack[ScenarioSettings]) -> "Scenario":
        """A copy with some keywords changed. New `links`, or a new `delivery` on them, choose the routes again.

        Example:
            >>> Scenario.line(2, energy=40).replace(energy=[30, 90]).energy.tolist()
            [30, 90]
        """
        check_known(settings, KEYWORDS, "keyword")
        kept = self.keywords()
        if settings.get("links") is not None or (self.links is not None and "delivery" in settings):
            kept.update(parents=None, delivery=None, names=self.names)
        if "importance" in settings:
            kept.update(measure=None)  # It spoke of the old importances.
        return Scenario(**{**kept, **settings})

    def shrunk(self, factor: int) -> "Scenario":
        """The same network with batteries, and so with a timeline, `factor` times smaller.

        Example:
            >>> Scenario.line(2, energy=4_000).shrunk(100).energy.tolist()
            [40, 40]
        """
        factor = checks.whole_number("shrink", factor, 1, checks.MAX_ENERGY)
        if factor == 1:
            return self
        changes, epoch = [], 0
        for change in self.changes:
            epoch = max(change.epoch // factor, epoch + 1)
            changes.append(dataclasses.replace(change, epoch=epoch))
        rounded_up = -(-self.energy // factor)
        harvest = None if self.harvest is None else self.harvest.shrunk(factor)
        regimes = self.regimes and dataclasses.replace(self.regimes, slot=max(round(self.regimes.slot / factor), 1))
        return self.replace(energy=rounded_up, changes=changes, harvest=harvest, regimes=regimes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Scenario):
            return False
        # The same importances are the same traffic, however they were measured.
        ours, theirs = (storage.plain({**one.keywords(), "measure": None}) for one in (self, other))
        return ours == theirs

    def __hash__(self) -> int:
        return hash((self.name, self.parents.tobytes(), self.energy.tobytes()))

    def __deepcopy__(self, memo: object) -> "Scenario":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Scenario, **self.keywords()), ()

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {self.num_nodes} nodes>"


ScenarioLike: TypeAlias = Scenario | PathLike | Mapping[str, Any]


def _fortnight_of_sun(scale: ArrayLike) -> Harvest:
    return Harvest.solar(800, slot=360, slots=336, cloud=1, spell=2, scale=scale)


_BUILT_IN = {
    "line10": lambda: Scenario.line(10),
    "two-node": lambda: Scenario.from_costs(
        [1, -1], censor=[[3, 1], [1, 3]], send=[[11, 1], [10, 10]], idle=1, energy=200, name="two-node"
    ),
    "tree50": lambda: Scenario.random_tree(50, seed=0),
    "solar10": lambda: Scenario.line(10, name="solar10", energy=19_200, harvest=_fortnight_of_sun(1)),
    # Five nodes have no panel, and of the others every third stands in the shade.
    "solar-tree50": lambda: Scenario.random_tree(
        50, seed=2, name="solar-tree50", energy=19_200, harvest=_fortnight_of_sun([0] * 5 + [0.25, 1, 1] * 15)
    ),
}
