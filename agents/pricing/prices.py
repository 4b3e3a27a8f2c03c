"""`Prices`, which can be saved, and `LearntPrices`, which follow what is observed."""

import json
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from censor_env import InputError, Scenario
from censor_env.core import Array, OwnsItsArrays, checks
from censor_env.files import PathLike, blame, check_version, read_text, write_file

from .experience import SEND, Epochs, Experience
from .program import Plan, Program

FORMAT_VERSION = 1
_FIRST_PLAN, _BATCH = 1_024, 4_096  # In epochs. Later plans come whenever the experience has doubled.
_TAKEN_FOR_NO_AND_FULL_CHARGE = 0.4, 0.8  # Shares of the importance that is worth its price
_LENIENT_EPOCHS = 100_000  # Then those shares fade, since a skilled agent may have its reasons.


class Prices(OwnsItsArrays):
    """What a unit of each node's energy is worth, in importance: the paper's w.

    `values` has one for each node. Those that you give or load are frozen. A wrapper that is given none makes its own,
    which it learns until you call `freeze`.

    `tilts` are 0 except for nodes that harvest, whose energy is cheaper the fuller their battery is: see `at`.
    """

    def __init__(self, values: ArrayLike, tilts: ArrayLike = 0) -> None:
        self.values, self.frozen = np.array(checks.finite("prices", values), float), True
        if self.values.ndim != 1 or not self.values.size:
            raise InputError(f"prices are a list of one number for each node, not of shape {self.values.shape}")
        checks.require("prices", self.values, self.values >= 0, "non-negative")
        self.tilts = np.array(checks.per_node("tilts", checks.finite("tilts", tilts), len(self.values)), float)

    @property
    def share_charged(self) -> float:
        """The share of the prices that a wrapper charges now. It is 1, but for a while at the start of learning."""
        return 1.0

    def at(self, fractions: ArrayLike) -> Array:
        """The prices at these fractions of the batteries' capacities: `values·exp(tilts·(½ − fractions))`."""
        return self.values * np.exp(self.tilts * (0.5 - np.asarray(fractions)))

    def freeze(self) -> None:
        """Keep the values as they are now."""
        self.frozen = True

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the values as JSON. A file that exists is replaced only with `overwrite`."""
        record = {"version": FORMAT_VERSION, "prices": self.values.tolist(), "tilts": self.tilts.tolist()}
        write_file(path, json.dumps(record, indent=2) + "\n", overwrite=overwrite)

    @staticmethod
    def load(path: PathLike) -> "Prices":
        """What `save` wrote, frozen."""
        text = read_text(path)
        with blame(path):
            record = json.loads(text)
            if not isinstance(record, dict) or "prices" not in record:
                raise InputError("not a file of prices")
            check_version(record.get("version"), FORMAT_VERSION)
            return Prices(record["prices"], record.get("tilts", 0))

    def __repr__(self) -> str:
        shown = np.array2string(self.values, precision=4, threshold=12, suppress_small=True)
        return f"<Prices {shown}, {'frozen' if self.frozen else 'learning'}>"


PricesLike: TypeAlias = Prices | PathLike | ArrayLike


def horizon_of(scenario: Scenario) -> int | None:
    return None if scenario.harvest is None else scenario.harvest.epochs


class LearntPrices(Prices):
    """The prices at which full batteries are best spent, by the experience so far. They start at 0.

    Of the scenario they take only what the observation space shows too: the batteries, and any limit on the time.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._capacity, self._horizon = scenario.energy, horizon_of(scenario)
        self.experience, self.plan = Experience(scenario.num_nodes), Plan.sending_everything(scenario.num_nodes)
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
        self.tally()
        for kept, new in zip(self.plan, Program(self.experience).plan(self._capacity, self._horizon), strict=True):
            kept[:] = new
        self._planned_after[:] = self.experience.epochs

    def arrays(self) -> list[Array]:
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
