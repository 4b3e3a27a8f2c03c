"""Rendering an episode as text, as an image or in a window."""

import math
from typing import TYPE_CHECKING

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from ..constructors import Scenario
from ..episodes.batch import EpisodeBatch
from ..files import check_known, printable

if TYPE_CHECKING:
    from matplotlib.image import AxesImage

    from .frames import Painter

RENDER_MODES = ["rgb_array", "human", "ansi"]
_BAR = 20


def _route(batch: EpisodeBatch, episode: int) -> list[int]:
    """The nodes that the current message would pass, and last its sink."""
    route = [int(batch.state.status["source"][episode])]
    if route[0] == batch.scenario.num_nodes:
        return []
    while route[-1] >= 0:
        route.append(int(batch.state.routes["parent"][episode, route[-1]]))
    return route


def _title(batch: EpisodeBatch, episode: int, route: list[int]) -> str:
    status, scenario = batch.state.status[episode], batch.scenario
    moment = f"Epoch {status['epoch']:,}"
    if (harvest := scenario.harvest) is not None:
        hours = harvest.hour + 24 * status["epoch"] / (harvest.slot * harvest.day)
        day, minute = divmod(round(60 * hours), 24 * 60)
        moment += f" (day {day + 1}, {minute // 60:02}:{minute % 60:02})"
    message = f"importance {status['importance']:.3g} at node {scenario.names[route[0]]}" if route else "silent"
    return printable(f"{moment}: {message}. Delivered so far: {status['total']:,.1f}")


def _regime(batch: EpisodeBatch, episode: int) -> str:
    """The viewer is told the regime even where the policy is not. Empty without regimes."""
    if (regimes := batch.scenario.regimes) is None:
        return ""
    return f"Regime {batch.regime[episode]} ({'shown to' if regimes.observed else 'hidden from'} the policy)"


def _text(batch: EpisodeBatch, episode: int) -> str:
    scenario, route = batch.scenario, _route(batch, episode)
    lines = [_title(batch, episode, route)]
    if regime := _regime(batch, episode):
        lines.append(regime)
    names = [printable(name) for name in scenario.routing.place_names]
    if route:
        lines.append("Route: " + " -> ".join(names[hop] for hop in route))
    width = max(map(len, names[: scenario.num_nodes]))
    empty = "dead" if scenario.harvest is None else "off"
    for node, (energy, capacity) in enumerate(zip(batch.state.energy[episode], scenario.energy, strict=True)):
        bar = "#" * math.ceil(_BAR * energy / max(capacity, 1))
        line = f"{names[node]:>{width}} [{bar:<{_BAR}}] {energy:,}/{capacity:,}"
        if scenario.harvest is not None:
            line += f"  gained {batch.state.panels['gain'][episode, node]:,}"
        if not batch.connected[episode, node]:
            line += f"  {'cut off' if energy else empty}"
        lines.append(line)
    return "\n".join(lines) + "\n"


class Viewer:
    """Renders in one mode. Matplotlib is imported only for the first picture."""

    _painter: "Painter | None" = None
    _window: "AxesImage | None" = None

    def __init__(self, scenario: Scenario, mode: str | None) -> None:
        check_known([] if mode is None else [mode], RENDER_MODES, "render_mode")
        self.scenario, self.mode = scenario, mode

    def render(self, batch: EpisodeBatch, episode: int) -> NDArray[np.uint8] | str | None:
        if self.mode is None:
            gym.logger.warn("render() needs an environment that was made with a render_mode")
            return None
        if self.mode == "ansi":
            return _text(batch, episode)
        if self.mode == "rgb_array":
            return self.frame(batch, episode)
        self._display(self.frame(batch, episode))
        return None

    def frame(self, batch: EpisodeBatch, episode: int) -> NDArray[np.uint8]:
        if self._painter is None:
            from .frames import Painter

            self._painter = Painter(self.scenario)
        route = _route(batch, episode)
        return self._painter.paint(batch, episode, route, _title(batch, episode, route), _regime(batch, episode))

    def _display(self, frame: NDArray[np.uint8]) -> None:
        from matplotlib import pyplot

        from .frames import DPI, INCHES

        if self._window is None:
            figure = pyplot.figure(figsize=INCHES, dpi=DPI)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._window = axes.imshow(frame, interpolation="nearest")
            figure.show(warn=False)
        self._window.set_data(frame)
        self._window.figure.canvas.draw()
        self._window.figure.canvas.flush_events()

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window.figure)  # type: ignore[arg-type]
        self._painter = self._window = None

    def __getstate__(self) -> dict[str, object]:
        return {"scenario": self.scenario, "mode": self.mode}
