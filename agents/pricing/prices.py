"""`Prices`, which can be saved, and `LearntPrices`, which follow what is observed."""

import json
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from censor_env import InputError, Scenario
from censor_env.arrays import FloatArray
from censor_env.core import OwnsItsArrays, checks
from censor_env.files import PathLike, blame, check_version, parse_json, read_text, write_file

from .experience import SEND, Epochs, Experience
from .program import PricePlan, PriceProgram

FORMAT_VERSION = 1
_FIRST_PLAN, _BATCH = 1_024, 4_096  # In epochs. Later plans come whenever the experience has doubled.
_TAKEN_FOR_NO_AND_FULL_CHARGE = 0.4, 0.8  # Shares of the importance that is worth its price
_LENIENT_EPOCHS = 100_000  # Then those shares fade, since a skilled agent may have its reasons.


class Prices(OwnsItsArrays):
    """The shadow price of each node's energy, the paper's w: the importance that one more unit would earn.

    Prices that you give or load are frozen. A wrapper that is given none learns its own, until you call `freeze`.

    Args:
        values: (N,), in importance per unit of energy.
        tilts: (N,), or one for all: how much cheaper a node's energy is the fuller its battery; see `at`. Learnt
            ones are 0 except for nodes that harvest.

    Example:
        >>> agents.Prices([0, 0.4]).save("prices.json")
        >>> agents.Prices.load("prices.json")
        <Prices [0.  0.4], frozen>
    """

    def __init__(self, values: ArrayLike, tilts: ArrayLike = 0) -> None:
        self.values, self.frozen = np.array(checks.finite("prices", values), float), True
        if self.values.ndim != 1 or not self.values.size:
            raise InputError(f"prices are a list of one number for each node, not of shape {self.values.shape}")
        checks.require("prices", self.values, self.values >= 0, "non-negative")
        self.tilts = np.array(checks.per_node("tilts", checks.finite("tilts", tilts), len(self.values)), float)

    @property
    def share_charged(self) -> float:
        """The share of the prices that a wrapper charges now. It is 1, but for a while at the start of learning.

        Example:
            >>> agents.Prices([0, 0.4]).share_charged
            1.0
        """
        return 1.0

    def at(self, fractions: ArrayLike) -> FloatArray:
        """`values·exp(tilts·(½ − fractions))`, for fractions of the batteries' capacities, (N,) or (rows, N).

        Example:
            >>> agents.Prices([1, 1], tilts=[0, 2]).at([0, 0]).round(2)
            array([1.  , 2.72])
        """
        return self.values * np.exp(self.tilts * (0.5 - np.asarray(fractions)))

    def freeze(self) -> None:
        """Keep the values as they are now.

        Example:
            >>> env = agents.PricedEnv(gym.make("CooperativeCensoring-v0", scenario="two-node"))
            >>> env.prices.freeze()
            >>> env.prices
            <Prices [0. 0.], frozen>
        """
        self.frozen = True

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the values as JSON. A file that exists is replaced only with `overwrite`."""
        write_file(path, json.dumps(self.record(), indent=2) + "\n", overwrite=overwrite)

    @staticmethod
    def load(path: PathLike) -> "Prices":
        """The prices in a file that `save` wrote, frozen."""
        text = read_text(path)
        with blame(path):
            return Prices.from_record(parse_json(text))

    def record(self) -> dict[str, Any]:
        """What a file or an environment's spec holds. The wrappers take it as `prices` too.

        Example:
            >>> agents.Prices([0.4]).record()
            {'version': 1, 'prices': [0.4], 'tilts': [0.0]}
        """
        return {"version": FORMAT_VERSION, "prices": self.values.tolist(), "tilts": self.tilts.tolist()}

    @staticmethod
    def from_record(record: Mapping[str, Any]) -> "Prices":
        """The inverse of `record`, frozen."""
        if "prices" not in record:
            raise InputError("not a file of prices: the key 'prices' is missing")
        check_version(record.get("version"), FORMAT_VERSION)
        return Prices(record["prices"], record.get("tilts", 0))

    def __repr__(self) -> str:
        shown = np.array2string(self.values, precision=4, threshold=12, suppress_small=True)
        return f"<Prices {shown}, {'frozen' if self.frozen else 'learning'}>"


PricesLike: TypeAlias = Prices | PathLike | ArrayLike | Mapping[str, Any]


class LearntPrices(Prices):
    """The prices at which full batteries are best spent, by the experience so far. They start at 0.

    Of the scenario they take only what the observation space shows too: the batteries, and any limit on the time.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._capacity, self._horizon = scenario.energy, scenario.harvest.epochs if scenario.harvest else None
        self.experience, self.plan = Experience(scenario.num_nodes), PricePlan.sending_everything(scenario.num_nodes)
        self.values, self.tilts, self.frozen = self.plan.prices, self.plan.tilts, False
        self._planned_after = np.zeros(1)  # Epochs of experience
        self._pending: list[Epochs] = []
        self._pending_epochs = 0

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        self.values, self.tilts = self.plan.prices, self.plan.tilts  # The plan's own arrays, which joblib copies

    def learn_from(self, epochs: Epochs) -> None:
        if self.frozen:
            return
        self._pending.append(epochs)
        self._pending_epochs += len(epochs.sources)
        if self._pending_epochs >= (_BATCH if self._planned_after else _FIRST_PLAN):
            self.tally()
            if self.experience.epochs >= 2 * self._planned_after:
                self.update()

    def tally(self) -> None:
        """Add the latest epochs to the experience. They are gathered first, since that is quicker in bulk."""
        pending, self._pending, self._pending_epochs = self._pending, [], 0
        if pending:
            self._add(Epochs(*map(np.concatenate, zip(*pending, strict=True))))

    def _add(self, epochs: Epochs) -> None:
        self.experience.add(epochs)

    def update(self) -> None:
        """Solve the linear program again, with all the experience so far."""
        self.tally()
        for kept, new in zip(self.plan, PriceProgram(self.experience).plan(self._capacity, self._horizon), strict=True):
            kept[:] = new
        self._planned_after[:] = self.experience.epochs

    def arrays(self) -> list[NDArray[Any]]:
        """All that has been learnt, to be saved or to be restored in place."""
        self.tally()
        return [*self.experience.arrays().values(), *self.plan, self._planned_after]


class LenientPrices(LearntPrices):
    """Charged only in part while the agent passes over much of what is worth its price.

    At full prices the average message loses. An agent that notices this before it notices the importance stops sending
    altogether, and then never finds out what it is missing.
    """

    _share_charged = 0.25  # As for an agent that tosses a coin

    @property
    def share_charged(self) -> float:
        return 1.0 if self.frozen else self._share_charged

    def _add(self, epochs: Epochs) -> None:
        super()._add(epochs)
        thresholds = np.append(self.plan.thresholds, np.inf)  # Silence is worth nothing.
        worthwhile = epochs.importance * (epochs.importance > thresholds[epochs.sources])
        if worthwhile.any():
            taken = worthwhile @ (epochs.actions == SEND) / worthwhile.sum()
            fading = min(_LENIENT_EPOCHS / self.experience.epochs, 1)
            self._share_charged = float(np.interp(taken / fading, _TAKEN_FOR_NO_AND_FULL_CHARGE, [0, 1]))
