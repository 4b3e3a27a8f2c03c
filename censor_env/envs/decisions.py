"""`CooperativeCensoring-v0`: one decision an epoch."""

from typing import Unpack

import gymnasium as gym
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray, IntArray
from ..constructors import ScenarioLike
from ..simulator.steps import REPORT, step_one
from .base import Info, NativeVectorEnv, SingleEnv, VectorOptions
from .clipping import MaxImportance
from .interface import Observer, Shown, read_action, read_actions


class CensoringEnv(SingleEnv[Shown]):
    """Battery-powered sensors relay messages to a sink. Deliver the most importance before the batteries die.

    ## Action

    0 censors the epoch's message and 1 sends it. In a silent epoch they are the same.

    ## Observation

    | Key | Shape | Content |
    |---|---|---|
    | `energy` | (N,) | Each battery, in exact units |
    | `source` | () | The node that holds a message, or N when the epoch is silent |
    | `importance` | (1,) | The message's importance; 0 when silent |

    With `flat=True` it is one float32 Box of 2N + 2 values in [0, 1]: each battery's fraction, the source one-hot, and
    `x / (x + mean importance)`. `CooperativeCensoringFlat-v0` is that form under an id of its own.

    A scenario with a `Harvest` adds three keys, and nothing of the future.

    | Key | Shape | Content |
    |---|---|---|
    | `time_of_day` | (1,) | From 0 at midnight to just under 1 |
    | `time_left` | (1,) | The epochs until the episode ends |
    | `gains` | (N,) | What each node harvested at the start of this slot, spilt or not |

    The flat form then has N + 3 more values: `(1 + sin) / 2` and `(1 + cos) / 2` of the time of day, the fraction of
    the time that is left, and each node's `gain / (gain + mean gain)`.

    `Regimes` with `observed=True` add the key `regime`, in 0..R-1, and the flat form then ends with it one-hot.
    Hidden ones add nothing, here or to `info`.

    ## Reward

    The message's importance if it is sent and arrives, else 0.

    ## Start

    Full batteries, or `options={"energy": ...}`. The seed fixes every message, whatever the actions.

    ## End

    The episode terminates when no source can reach a sink; with a `Harvest`, after the last slot and no sooner. There
    is no other time limit unless you pass `max_episode_steps`.

    ## Info

    `outcome` is a `censor_env.Outcome` as a plain integer. `generated`, `received`, `censored` and `lost` count the
    episode's messages so far, so the last step has its totals. `reset` gives the same keys, all 0.

    ## Arguments

    `scenario` is a name, a path or a `Scenario`. `render_mode` is "rgb_array", "human" or "ansi".

    The Dict's importance and gains have huge upper bounds. For wrappers that go by the bounds, such as
    `RescaleObservation` or a cast to float32, pass `max_importance`: a number, or "auto" for one that at most 1 in
    10,000 of any source's messages exceeds. Importance is then clipped in the observation, never in the reward.

    Example:
        >>> env = gym.make("CooperativeCensoring-v0", scenario=Scenario.line(2, energy=40))
        >>> observation, info = env.reset(seed=0)
        >>> next_observation, reward, terminated, truncated, info = env.step(1)
        >>> bool(reward == observation["importance"][0]), info["received"]
        (True, 1)
    """

    info_keys = REPORT

    def __init__(
        self,
        scenario: ScenarioLike = "line10",
        flat: bool = False,
        render_mode: str | None = None,
        *,
        max_importance: MaxImportance = None,
    ) -> None:
        super().__init__(scenario, render_mode)
        self._observer = Observer(self.scenario, flat, max_importance)
        self.observation_space, self.action_space = self._observer.space(), gym.spaces.Discrete(2)

    def observe(self) -> Shown:
        return self._observer.first(self.batch)

    def step(self, action: ArrayLike) -> tuple[Shown, float, bool, bool, Info]:
        if not self.started:
            raise gym.error.ResetNeeded("call reset before step")
        batch, observer = self.batch, self._observer
        send = read_action(action)
        # `advance` alone would do, at the price of a call in every step.
        outcome, reward, ended, source, importance, received, censored, lost = (
            step_one(batch.model, batch.state, send) if batch.counter is None else batch.advance(step_one, send)
        )
        if self.render_mode == "human":
            self.render()
        generated = received + censored + lost
        info = {"outcome": outcome, "generated": generated, "received": received, "censored": censored, "lost": lost}
        if observer.message_only:  # Spares the usual step some calls.
            return observer.one(batch.state.energy[0], source, importance), reward, ended, False, info
        regime = batch.regime if observer.regimes else None
        observation = observer.one(batch.state.energy[0], source, importance, batch.weather(), regime)
        return observation, reward, ended, False, info


class CensoringVectorEnv(NativeVectorEnv):
    """Many `CensoringEnv`s in one compiled call. Also takes `max_episode_steps` and `autoreset_mode`.

    Example:
        >>> envs = gym.make_vec("CooperativeCensoring-v0", 3, scenario=Scenario.line(2, energy=40), flat=True)
        >>> envs.reset(seed=0)[0].shape
        (3, 6)
    """

    info_keys = REPORT

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "line10",
        flat: bool = False,
        *,
        max_importance: MaxImportance = None,
        **options: Unpack[VectorOptions],
    ) -> None:
        super().__init__(num_envs, scenario, **options)
        self._observer = Observer(self.scenario, flat, max_importance)
        self._set_spaces(self._observer.space(), gym.spaces.Discrete(2))

    def observe(self) -> Shown:
        return self._observer.many(self.batch)

    def _advance(self, actions: ArrayLike, resting: BoolArray) -> tuple[Shown, FloatArray, BoolArray, IntArray]:
        batch, observer = self.batch, self._observer
        report, rewards, importances, ended = batch.step(read_actions(actions, self.num_envs), resting, revive=True)
        regime = batch.regime if observer.regimes else None
        observations = observer.batch(batch.state.energy, report[-1], importances, batch.weather(), regime)
        return observations, rewards, ended, report[:-1]
