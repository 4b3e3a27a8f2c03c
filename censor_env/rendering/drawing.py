"""A network on Matplotlib axes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from ..arrays import BoolArray, FloatArray, IntArray
from ..constructors import Scenario
from ..files import printable

_MOST_LABELS, _LONGEST_LABEL = 60, 12
_CROWD = 20  # From so many nodes on, labels are smaller


def _places(scenario: Scenario) -> FloatArray:
    """Coordinates of the nodes and then the sinks in reverse, so that a parent's index finds its place."""
    count, tree = scenario.num_nodes, scenario.routing.tree
    if scenario.positions is not None:
        return np.vstack([scenario.positions[:count, :2], scenario.positions[count:, :2][::-1]])
    # Each leaf gets a row of its own, and every other node the mean row of the leaves behind it.
    is_leaf = tree.size == 1
    row = np.zeros(count)
    row[tree.order] = np.cumsum(is_leaf[tree.order])
    height = tree.summed_over_subtree(row * is_leaf) / tree.summed_over_subtree(is_leaf.astype(int))
    served = [height[scenario.parents == sink] for sink in range(-len(scenario.sinks), 0)]
    sinks = [(0, heights.mean() if len(heights) else -index) for index, heights in enumerate(served)]
    return np.vstack([np.column_stack([-tree.depth, height]), sinks])


class NetworkDrawing:
    """The artists of a network, which are made once. They show its start, coloured by `shade`, and then any state."""

    def __init__(self, axes: Axes, scenario: Scenario, shade: NDArray) -> None:
        self._places, count = _places(scenario), scenario.num_nodes
        self.node_places, self.node_area = self._places[:count], float(np.clip(6000 / count, 4, 420))
        area, (x, y) = self.node_area, self._places.T
        self._links = LineCollection([], colors="0.6", linewidths=1, zorder=1)
        self._cut_links = LineCollection([], colors="0.8", linestyles=":", zorder=1)
        self._route = LineCollection([], colors="crimson", linewidths=3, zorder=2)
        for lines in (self._links, self._cut_links, self._route):
            axes.add_collection(lines, autolim=False)
        self._source = axes.scatter([], [], s=2.2 * area, color="crimson", zorder=2)
        self.nodes = axes.scatter(x[:count], y[:count], s=area, edgecolors="0.2", linewidths=0.5, zorder=3)
        self.nodes.set_cmap("viridis")
        self._crosses = axes.scatter([], [], marker="x", s=area / 2, color="white", linewidths=1, zorder=4)
        sinks = axes.scatter(x[count:], y[count:], marker="s", s=max(area, 60), color="0.15", zorder=3)
        # What `show` changes or draws over, from the back to the front
        self.layers = [self._links, self._cut_links, self._route, self._source, self.nodes, sinks, self._crosses]
        self._label(axes, scenario)
        if scenario.positions is not None:
            axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.06)
        axes.set_axis_off()
        self.show(shade, scenario.parents, np.ones(count, bool))

    def _label(self, axes: Axes, scenario: Scenario) -> None:
        count, radius = scenario.num_nodes, self.node_area**0.5 / 2
        node_names = scenario.names if count <= _MOST_LABELS else [""] * count
        size, rise = (9, radius) if count < _CROWD else (7, 2)
        for name, place in zip([*node_names, *scenario.sinks[::-1]], self._places, strict=True):
            if name:
                label = printable(name)[-_LONGEST_LABEL:]
                axes.annotate(label, place, (radius + 1, rise), textcoords="offset points", size=size, parse_math=False)

    def show(self, shade: NDArray, parents: IntArray, connected: BoolArray, route: Sequence[int] = ()) -> None:
        """Colour the nodes by `shade`, join them to their parents, and draw one route in bold."""
        hops = np.stack([self.node_places, self._places[parents]], axis=1)
        self._links.set_segments(_as_one_line(hops[connected]))
        self._cut_links.set_segments(_as_one_line(hops[~connected]))
        self._route.set_segments([self._places[list(route)]])
        self._source.set_offsets(self._places[list(route[:1])])
        self.nodes.set_array(shade)
        self._crosses.set_offsets(self.node_places[~connected])


def _as_one_line(segments: FloatArray) -> list[FloatArray]:
    """With gaps between the segments. That draws far faster than as many lines."""
    gaps = np.full((len(segments), 1, 2), np.nan)
    return [np.hstack([segments, gaps]).reshape(-1, 2)]
