"""`algo="model-based"`: it explores, fits a model to the observations and rewards, and plans in that. No torch.

Messages and gains do not depend on the actions, and costs show in any sending. So it need not follow its own policy: it
sends at random while the batteries are nearly full, and otherwise censors, which keeps every source in view.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from censor_env import Scenario
from censor_env.arrays import BoolArray, FloatArray, IntArray

from ..model_based.planning import Planner
from ..model_based.policy import LearntModel
from ..model_based.traffic import MESSAGE, fit_traffic
from ..model_based.values import CostModel
from ..model_based.weather import WeatherModel, fit_weather, no_weather
from ..pricing.experience import Epochs, Experience
from ..pricing.program import PriceProgram
from ..settings import TrainingSettings
from ..weights import Weights
from .base import Learner

Shown: TypeAlias = dict[str, NDArray[Any]]
_NEARLY_FULL = 0.75
_CHUNK, _MOST_MESSAGES = 2**14, 2**19  # Epochs that are tallied together, and that are kept for the traffic model
_SPARE_LIFE, _LONGEST_LIFE = 1.5, 10**8  # Without harvest: the horizon, over the mean life when all is censored


class ModelBasedLearner(Learner):
    """Of the scenario it has only the environment: `reset`, `step` and the observation space."""

    def __init__(self, scenario: Scenario, settings: TrainingSettings) -> None:
        super().__init__(scenario, settings)
        self._envs: Any = gym.make_vec(
            "CooperativeCensoring-v0", settings.lanes, scenario=scenario, autoreset_mode="Disabled"
        )
        self._shown: Shown = self._envs.reset(seed=self.first_seeds())[0]  # type: ignore[arg-type]
        space = dict(cast(Any, self._envs.single_observation_space))
        self._capacity, self._nodes = space["energy"].high, space["energy"].shape[0]
        self._horizon = int(space["time_left"].high[0]) if "time_left" in space else 0
        self._observed_regimes = int(space["regime"].n) if "regime" in space else 0
        self._experience, self._epochs = Experience(self._nodes), np.zeros(settings.lanes, np.int64)
        self._harvest_slot, self._day = np.zeros(1, np.int64), np.ones(1, np.int64)  # In epochs
        self._messages = np.zeros((0, settings.lanes), MESSAGE)
        # The gains of all sub-environments, which harvest in step, and the steps at which any of those changed
        self._gains = self._shown.get("gains", np.zeros((settings.lanes, 0), np.int64))[None].copy()
        self._gain_steps = np.zeros(1, np.int64)
        self._model, _ = self._plan()

    def learn(self, until: int, on_step: Callable[[], object]) -> dict[str, float]:
        """Planning is the expensive part, so a round at least doubles the experience."""
        lanes = self.settings.lanes
        until = max(until, min(2 * self.steps, self.settings.steps))
        while self.steps < until:
            self._explore(-(-min(until - self.steps, _CHUNK) // lanes))
            on_step()
        self._model, expected_return = self._plan()
        return {"model/expected_return": expected_return, "model/regimes": len(self._model.traffic.first_regime)}

    def _explore(self, steps: int) -> None:
        history, lanes = [], self.settings.lanes
        for draws in self.generator.random((steps, lanes)):
            before, energy = self._shown, self._shown["energy"]
            is_safe = ((energy >= _NEARLY_FULL * self._capacity) | (energy == 0)).all(axis=1)
            actions = (is_safe & (draws < self.noise)).astype(np.int64)
            after, rewards, ended, _, _ = self._envs.step(actions)
            history.append((before, after, actions, rewards, self._epochs))
            self._shown = self._envs.reset(options={"reset_mask": ended})[0] if ended.any() else after
            self._epochs = (self._epochs + 1) * ~ended
        shown, followed, *columns = zip(*history, strict=True)
        before, after = ({key: np.array([one[key] for one in part]) for key in part[0]} for part in (shown, followed))
        self._record(before, after, *map(np.array, columns))
        self.steps += steps * lanes

    def _record(self, before: Shown, after: Shown, actions: IntArray, rewards: FloatArray, epochs: IntArray) -> None:
        """Every array is [step][sub-environment]."""
        energy, importance, left = before["energy"], before["importance"][..., 0], after["energy"]
        fresh = np.zeros_like(energy)
        if self._horizon:
            fresh = after["gains"] * self._note_harvest(before, after, epochs)[..., None]
            is_hidden = (fresh > 0) & (left >= self._capacity)  # A gain that fills a battery hides what was spent.
            left = np.clip(left - fresh, 0, energy) * ~is_hidden
        columns = energy, before["source"], importance, actions, rewards, left, fresh
        self._experience.add(Epochs._make(np.concatenate(column) for column in columns))
        messages = np.zeros(epochs.shape, MESSAGE)
        messages["epoch"], messages["source"], messages["importance"] = epochs, before["source"], importance
        messages["regime"] = before.get("regime", -1)
        messages["complete"] = ((energy > 0) | (self._capacity <= 1)).all(axis=2)
        if self._messages.size < _MOST_MESSAGES:
            self._messages = np.concatenate([self._messages, messages])

    def _note_harvest(self, before: Shown, after: Shown, epochs: IntArray) -> BoolArray:
        """Returns the steps that ended with a new slot. One begins wherever a battery rises or the gains change."""
        signs = ((after["energy"] > before["energy"]) | (after["gains"] != before["gains"])).any(axis=2)
        self._harvest_slot[:] = np.gcd.reduce([*self._harvest_slot, self._horizon, *np.unique(epochs[signs] + 1)])
        turn = (after["time_of_day"] - before["time_of_day"]).flat[0] % 1
        self._day[:] = round(1 / turn) if turn else 1
        changed = np.diff(before["gains"], axis=0, prepend=self._gains[-1:]).any(axis=(1, 2))
        self._gains = np.concatenate([self._gains, before["gains"][changed]])
        self._gain_steps = np.append(self._gain_steps, self.steps // self.settings.lanes + np.flatnonzero(changed))
        return ((epochs + 1) % self._harvest_slot == 0) & (epochs + 1 < self._horizon)

    def _weather_and_horizon(self, costs: CostModel) -> tuple[WeatherModel, int]:
        if not self._horizon:
            lives = self._capacity / np.maximum(self._experience.fixed_drain(), 1e-300)
            longest = np.where(costs.needs[:-1], lives, np.inf).min(axis=1)[self._experience.offered > 0].max(initial=1)
            horizon = int(_SPARE_LIFE * min(longest, _LONGEST_LIFE)) + 1
            return no_weather(self._nodes, horizon), horizon
        slot = int(self._harvest_slot[0]) or self._horizon
        starts = np.arange(0, max(self.steps // self.settings.lanes, 1), slot)
        gains = self._gains[np.searchsorted(self._gain_steps, starts, "right") - 1]
        day = int(min(np.lcm(self._day[0], slot), self._horizon)) // slot
        return fit_weather(gains, starts % self._horizon // slot, slot, day), self._horizon

    def _plan(self) -> tuple[LearntModel, float]:
        """Before any experience, the model is of one silent epoch, and the plan sends everything."""
        silence = np.array([(0, 0, self._nodes, 0, True)], MESSAGE)
        traffic = fit_traffic(self._messages.T.ravel() if self.steps else silence, self._nodes, self._observed_regimes)
        costs = CostModel.of(self._experience)
        weather, horizon = self._weather_and_horizon(costs)
        tables, expected_return = Planner(costs, traffic, weather, self._capacity, horizon, self.steps).plan()
        return LearntModel(costs, traffic, weather, tables), expected_return

    def weights(self) -> Weights:
        """With the constant prices that `algo="prices"` would take from the same experience, for the wrappers."""
        constant = PriceProgram(self._experience).plan(self._capacity, self._horizon or None)
        return {**self._model.weights(), "prices": constant.prices, "tilts": constant.tilts}

    def _arrays(self) -> list[NDArray[Any]]:
        growing = self._messages, self._gains, self._gain_steps
        clocks = self._epochs, self._harvest_slot, self._day
        return [*growing, *clocks, *self._experience.arrays().values(), *self._envs.unwrapped.batch.checkpoint_arrays()]

    def restore(self, state: dict[str, Any]) -> None:
        messages, _, gain_steps, *_ = (saved.nbytes for saved in state["arrays"])
        self._messages = np.zeros((messages // MESSAGE.itemsize // self.settings.lanes, self.settings.lanes), MESSAGE)
        self._gain_steps = np.zeros(gain_steps // self._gain_steps.itemsize, np.int64)
        self._gains = np.zeros((len(self._gain_steps), *self._gains.shape[1:]), np.int64)
        super().restore(state)
        self._shown = self._envs.unwrapped.observe()
