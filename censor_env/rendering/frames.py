"""Frames of an episode. Matplotlib draws the background once, and then only what moves."""

import functools
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ..arrays import IntArray
from ..constructors import Scenario
from ..episodes.batch import EpisodeBatch
from ..scenario.facts import mean_gains
from .drawing import NetworkDrawing

INCHES, DPI = (8, 4.8), 100
_TITLE_CORNER, _REGIME_CORNER, _TITLE_PIXELS = (24, 10), (24, 452), 15
_SUN_AREA = 500  # Of the brightest sun, in square points


class Painter:
    """Draws the states of one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self._capacity = np.maximum(scenario.energy, 1)
        figure = Figure(INCHES, DPI, facecolor="white")
        self._canvas = FigureCanvasAgg(figure)
        bottom, top = 0.03 if scenario.regimes is None else 0.08, 0.92 if scenario.harvest is None else 0.77
        axes = figure.add_axes((0.02, bottom, 0.85, top - bottom))
        self._network = NetworkDrawing(axes, scenario, np.ones(scenario.num_nodes))
        self._network.nodes.set_clim(0, 1)
        figure.colorbar(self._network.nodes, cax=figure.add_axes((0.89, 0.15, 0.02, 0.6)), label="Battery left")
        self._sunshine = None if scenario.harvest is None else _Sunshine(figure, axes, self._network, scenario)
        self._layers = [*(self._sunshine.layers if self._sunshine else []), *self._network.layers]
        for layer in self._layers:
            layer.set_animated(True)  # Leaves it out of the background
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)
        self._labels = np.array(self._canvas.buffer_rgba())

    def paint(
        self, batch: EpisodeBatch, episode: int, route: Sequence[int], title: str, regime: str
    ) -> NDArray[np.uint8]:
        """A frame, as (height, width, 3) bytes."""
        charge = batch.state.energy[episode] / self._capacity
        self._network.show(charge, batch.state.routes["parent"][episode, :-1], batch.connected[episode], route)
        if self._sunshine is not None:
            self._sunshine.show(batch.state.status["epoch"][episode], batch.state.panels["gain"][episode])
        self._canvas.restore_region(self._background)
        renderer = self._canvas.get_renderer()
        for layer in self._layers:
            layer.draw(renderer)
        pixels = np.asarray(self._canvas.buffer_rgba())
        np.minimum(pixels, self._labels, out=pixels)  # Brings their ink back to the front
        _write(pixels, title, _TITLE_CORNER)
        if (regimes := batch.scenario.regimes) is not None:
            lamps = ["\N{WHITE SQUARE}"] * regimes.count
            lamps[batch.regime[episode]] = "\N{BLACK SQUARE}"
            _write(pixels, f"{regime}  {''.join(lamps)}", _REGIME_CORNER)
        return _without_alpha(pixels)


class _Sunshine:
    """The sun, placed by the time of day and sized by the harvest, and a halo for each node's own gain."""

    def __init__(self, figure: Figure, ground: Axes, network: NetworkDrawing, scenario: Scenario) -> None:
        assert scenario.harvest is not None
        self._harvest, self._node_area = scenario.harvest, network.node_area
        noon_gains = 4 * mean_gains(scenario)  # About the most that a sun of this mean gives
        self._most_gain, self._most_in_all = max(noon_gains.max(), 1), max(noon_gains.sum(), 1)
        axes = figure.add_axes((0.06, 0.82, 0.77, 0.1), xlim=(0, 24), ylim=(-1, 1), yticks=[])
        axes.set_xticks(range(0, 25, 6), [f"{hour}:00" for hour in range(0, 25, 6)], size=8)
        axes.spines[["left", "top", "right"]].set_visible(False)
        self._sun = axes.scatter([0], [0], clip_on=False)
        self._halos = ground.scatter(*network.node_places.T, color="orange", linewidths=0, clip_on=False)
        self.layers = [self._sun, self._halos]

    def show(self, epoch: int, gains: IntArray) -> None:
        brightness = min(gains.sum() / self._most_in_all, 1)
        self._sun.set_offsets(np.array([[24 * self._harvest.time_of_day(epoch), 0]]))
        self._sun.set_sizes([_SUN_AREA * (0.1 + 0.9 * brightness)])
        self._sun.set_color("orange" if brightness else "slategrey")
        growth = 1 + np.minimum(gains / self._most_gain, 1) ** 0.5
        self._halos.set_sizes(self._node_area * growth**2 * (gains > 0))


@functools.cache
def _font() -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(font_manager.findfont("DejaVu Sans"), _TITLE_PIXELS)


@functools.lru_cache(maxsize=1024)
def _letter(character: str) -> NDArray[np.uint8]:
    """Black on white, as (height, width, 1)."""
    image = Image.new("L", (max(round(_font().getlength(character)), 1), 2 * _TITLE_PIXELS), "white")
    ImageDraw.Draw(image).text((0, 0), character, fill="black", font=_font())
    return np.asarray(image)[: round(1.3 * _TITLE_PIXELS), :, None]


def _write(pixels: NDArray[np.uint8], text: str, corner: tuple[int, int]) -> None:
    """From stored letters, since laying out a new line of text takes longer than the rest of a frame."""
    left, top = corner
    line = np.hstack([_letter(character) for character in text])[:, : pixels.shape[1] - left]
    pixels[top : top + line.shape[0], left : left + line.shape[1], :3] = line


def _without_alpha(pixels: NDArray[np.uint8]) -> NDArray[np.uint8]:
    frame = np.empty((*pixels.shape[:2], 3), np.uint8)
    for channel in range(3):  # Several times faster than copying all three at once
        frame[..., channel] = pixels[..., channel]
    return frame
