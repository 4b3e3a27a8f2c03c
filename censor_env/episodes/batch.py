"""Episodes in progress, side by side: the Python handle on the kernels' state."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager
from threading import Event
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._numba.jit import Kernel
from ..arrays import BoolArray, FloatArray, IntArray
from ..constructors import Scenario, ScenarioLike
from ..errors import InputError
from ..memory import free_memory
from ..scenario import checks, endings
from ..scenario.facts import is_lossy
from ..simulator import steps, threshold_play
from ..simulator.layout import NEVER, SENDING, allocate
from .counting import require_counting_process
from .gains import Weather, first_gains
from .packing import model_of

COUNTS = ("generated", "received", "censored", "lost")
_MOST_BATTERIES = 50_000_000
_FEW_BATTERIES = 1_000_000  # These take too little memory to ask how much is free.
_MOST_TABULATED_NODES = 64
_PICKLED = ("scenario", "count", "state", "budget", "max_epochs", "before_restart")
_NO_KNOWN_COSTS = np.zeros((0, 2, 0), np.int64)
_WORK_PER_CALL = 20_000_000  # In node-epochs at worst: a fraction of a second, so that Ctrl-C gets through.


def _per_episode(name: str, values: ArrayLike, dtype: type, count: int) -> NDArray:
    """One value an episode, laid out as the kernels were compiled for: they would not notice anything else."""
    array = np.asarray(values)
    if array.shape != (count,):
        raise InputError(f"{name} needs one value for each of the {count} episodes; its shape is {array.shape}")
    return array if array.dtype == dtype and array.flags.carray else array.astype(dtype)


def _require_memory(scenario: Scenario, count: int) -> None:
    if count * scenario.num_nodes < _FEW_BATTERIES:
        return
    one_state = allocate(1, scenario.num_nodes, panels=scenario.harvest is not None)
    needed = 1.5 * count * sum(array.nbytes for array in one_state)  # With the spaces and the observations
    if needed > (free := free_memory()):
        raise InputError(
            f"{count:,} environments of {scenario.name!r} need about {needed / 1e6:,.0f} MB of memory, and "
            f"{free / 1e6:,.0f} MB are free; use at most {int(count * free / needed):,}"
        )


class EpochCounter(Protocol):
    """Whoever keeps a budget of epochs."""

    def fresh_seed(self) -> int:
        """For an environment's first reset, if that has no seed."""

    def before_restart(self, batch: "EpisodeBatch", seeds: Sequence[int | None]) -> None:
        """It may refuse the seeds."""

    def counting(self, batch: "EpisodeBatch") -> AbstractContextManager[None]:
        """Surrounds each call of a kernel that plays epochs."""


class EpisodeBatch:
    """`count` independent episodes of one scenario. Every array that it takes or gives has one row for each.

    Attributes:
        model: The scenario, as the kernels read it.
        state: The arrays that the kernels change.
        budget: The most epochs that one call of a kernel plays.
        max_epochs: The epoch at which every episode is cut short.
        cancelled: Once this is set, `run` raises CancelledError.
        before_restart: Is told which episodes are about to be wiped.
    """

    # Set on the class, it sees all that the process plays. A batch that shows nothing new sets its own to None.
    counter: EpochCounter | None = None

    def __init__(self, scenario: ScenarioLike, count: int) -> None:
        require_counting_process()
        self.scenario = Scenario.load(scenario)
        endings.require_sure_end(self.scenario)
        nodes = self.scenario.num_nodes
        self.count = checks.whole_number(
            f"the number of environments of {nodes} nodes", count, 1, _MOST_BATTERIES // nodes
        )
        _require_memory(self.scenario, self.count)
        self.model = model_of(self.scenario)
        self.state = allocate(self.count, nodes, panels=self.scenario.harvest is not None)
        self._scratch = np.empty(self.count, np.uint64)
        self._capacity = self.scenario.energy.copy()
        self.budget = _WORK_PER_CALL // min(max(nodes, 20), 2_000)
        self.max_epochs = NEVER
        self.cancelled: Event | None = None
        self.before_restart: Callable[[EpisodeBatch, BoolArray], None] | None = None

    def restart(
        self,
        seeds: Sequence[int | None] | None = None,
        chosen: BoolArray | None = None,
        energy: ArrayLike | None = None,
        first_gain: bool = True,
    ) -> None:
        """Begin the chosen episodes anew. Without a seed, each goes on to the successor of the last.

        Without `first_gain`, no harvest is added to `energy`. That is for scratch batches: it changes the weather.
        """
        seeded, keys = np.zeros(self.count, bool), np.zeros(self.count, np.uint64)
        if seeds is not None:
            seeded[:] = [seed is not None for seed in seeds]
            keys[:] = [0 if seed is None else checks.seed_bits(seed) for seed in seeds]
        chosen = np.ones(self.count, bool) if chosen is None else _per_episode("chosen", chosen, bool, self.count)
        levels = self.starting_energy(energy)
        if self.counter is not None and seeds is not None:
            self.counter.before_restart(self, seeds)
        if self.before_restart is not None:
            self.before_restart(self, chosen)
        steps.restart(self.model, self.state, chosen, seeded, keys, levels, bool(first_gain))

    def starting_energy(self, energy: ArrayLike | None) -> IntArray:
        """Checked battery levels, as (1 or count, N); full ones for None."""
        capacity = self._capacity
        if energy is None:
            return capacity[None]
        levels = checks.units("energy", energy)
        if levels.shape != self.state.energy.shape:
            levels = checks.per_node("energy", levels, len(capacity))
        checks.require("energy", levels, levels <= capacity, "within the node's battery (see Scenario.replace)")
        return np.array(levels, ndmin=2, order="C")

    def keep_journal(self, sendings: int) -> None:
        """From the next restart on, note up to so many of each episode's messages that leave their source."""
        self.state = self.state._replace(journal=np.zeros((self.count, sendings + 1), SENDING))
        self._known_costs = _NO_KNOWN_COSTS  # That shortcut notes nothing.

    def checkpoint_arrays(self) -> list[NDArray]:
        """The state that a run's checkpoint holds, to be restored in place."""
        arrays = [self.state.status, self.state.energy, self.state.routes, self.state.ledger]
        return arrays if self.scenario.harvest is None else [*arrays, self.state.panels]

    @property
    def ended(self) -> BoolArray:
        return self.state.status["live_sources"] == 0

    @property
    def playing(self) -> BoolArray:
        return ~self.ended & (self.state.status["epoch"] < self.max_epochs)

    @property
    def connected(self) -> BoolArray:
        return self.state.routes["connected"][:, :-1]

    @property
    def regime(self) -> IntArray:
        """The current regime of each episode; 0 without regimes."""
        return self.state.status["phase"] % self.model.regime_chain.shape[1]

    def weather(self, rows: IntArray | None = None) -> Weather | None:
        """A copy of each episode's epoch and latest gains; None without harvest."""
        if self.scenario.harvest is None:
            return None
        epoch, gains = self.state.status["epoch"], self.state.panels["gain"]
        return Weather(epoch.copy(), gains.copy()) if rows is None else Weather(epoch[rows], gains[rows])

    def past_gains(self, episode: int) -> IntArray:
        """The gains of every slot that has begun in an episode, as (slots, nodes)."""
        harvest, status = self.scenario.harvest, self.state.status[episode]
        if harvest is None:
            return np.zeros((0, self.scenario.num_nodes), np.int64)
        return first_gains(self.model, status["key"], min(int(status["epoch"]) // harvest.slot + 1, harvest.slots))

    def next_slot(self) -> IntArray:
        """The epoch at which each episode's next slot starts; never, without harvest."""
        if (harvest := self.scenario.harvest) is None:
            return np.full(self.count, NEVER)
        return (self.state.status["epoch"] // harvest.slot + 1) * harvest.slot

    def counts(self) -> dict[str, IntArray]:
        """What became of each episode's messages so far."""
        received, censored, lost = (self.state.status[fate].copy() for fate in ("received", "censored", "lost"))
        return dict(zip(COUNTS, (received + censored + lost, received, censored, lost), strict=True))

    def advance(self, kernel: Callable[..., Any], *arguments: object) -> Any:
        """Call a kernel that plays epochs, with the model and the state first. Any other way escapes the `counter`."""
        if self.counter is None:
            return kernel(self.model, self.state, *arguments)
        with self.counter.counting(self):
            return kernel(self.model, self.state, *arguments)

    def step(
        self, actions: IntArray, resting: BoolArray, revive: bool = False
    ) -> tuple[IntArray, FloatArray, FloatArray, BoolArray]:
        """Play one epoch in each episode that is not resting; with `revive`, those that are begin anew.

        Returns the rows of `steps.REPORT` and the next sources, the rewards, the next importances, and who has ended.
        """
        count = self.count
        actions, resting = (
            _per_episode("actions", actions, np.int64, count),
            _per_episode("resting", resting, bool, count),
        )
        if revive and self.before_restart is not None and resting.any():
            self.before_restart(self, resting)
        revival = self._capacity if revive else self._capacity[:0]
        results = (
            np.empty((len(steps.REPORT) + 1, count), np.int64),
            np.empty(count),
            np.empty(count),
            np.empty(count, bool),
        )
        if not self.advance(steps.step_all, self._known_costs, actions, resting, revival, self._scratch, results):
            raise InputError(f"an action is 0 (censor) or 1 (send), not {actions[(actions & ~1) != 0][0]}")
        return results

    @functools.cached_property
    def _known_costs(self) -> IntArray:
        """What each source and action costs, where that never varies and a row is as quick as walking the route."""
        nodes = self.scenario.num_nodes
        if nodes > _MOST_TABULATED_NODES or is_lossy(self.scenario) or self.scenario.reroute:
            return _NO_KNOWN_COSTS
        probe, plenty = EpisodeBatch(self.scenario, 2 * (nodes + 1)), 2**56
        probe._known_costs = _NO_KNOWN_COSTS
        probe.counter = None
        probe.restart()
        probe.state.energy[:] = plenty
        probe.state.status["phase_end"] = NEVER  # So that no slot begins
        probe.state.status["source"], actions = np.divmod(np.arange(probe.count), 2)
        probe.step(actions, np.zeros(probe.count, bool))
        paid = plenty - probe.state.energy
        paid_by_gateways = paid[:, self.scenario.parents < 0].sum(axis=1)
        return np.column_stack([paid, paid_by_gateways]).reshape(nodes + 1, 2, -1).copy()

    def pass_silence(self) -> None:
        """Play each episode on towards its next message."""
        self.advance(steps.pass_silence, max(self.budget // self.count, 100), self.max_epochs)

    def run(self, kernel: Kernel, *arguments: object) -> None:
        """Call a kernel that plays a budget of epochs and returns the episode to carry on from, until it is through."""
        episode = 0
        while episode < self.count:
            if self.cancelled is not None and self.cancelled.is_set():
                raise CancelledError
            episode = self.advance(kernel, episode, self.budget, self.max_epochs, *arguments)

    def play(
        self,
        thresholds: ArrayLike,
        ties: ArrayLike | None = None,
        relay_thresholds: ArrayLike | None = None,
        gateway_floor: IntArray | None = None,
        max_deaths: IntArray | None = None,
        until: IntArray | None = None,
    ) -> None:
        """Hold thresholds (one row, or one each) to the end, the gateways' floor, a death too many or `until`."""
        nodes, rules = self.scenario.num_nodes, np.array(thresholds, float, ndmin=2, order="C")
        if rules.shape not in ((1, nodes), (self.count, nodes)):
            raise InputError(f"thresholds needs {nodes} values, or that many an episode; its shape is {rules.shape}")
        self.run(
            threshold_play.play_thresholds,
            rules,
            np.full(rules.shape, 1 if ties is None else ties, float),
            np.full(nodes, 0 if relay_thresholds is None else relay_thresholds, float),
            np.full(self.count, -1 if gateway_floor is None else gateway_floor, np.int64),
            np.full(self.count, NEVER if max_deaths is None else max_deaths, np.int64),
            np.full(self.count, NEVER if until is None else until, np.int64),
        )

    def __getstate__(self) -> dict[str, object]:
        return {key: getattr(self, key) for key in _PICKLED}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        """Builds every array anew, since unpickled ones may be read-only, as from `joblib.load(mmap_mode="r")`."""
        EpisodeBatch.__init__(self, saved["scenario"], saved["count"])
        if room := saved["state"].journal.shape[1]:
            self.keep_journal(room - 1)
        for own, unpickled in zip(self.state, saved["state"], strict=True):
            own[...] = unpickled
        vars(self).update(saved, state=self.state)
