"""Environments that charge their epochs to a meter, put in place of the registered ones for the length of a run."""

import contextlib
import dataclasses
import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import load_env_creator

from censor_env import InputError
from censor_env.core import ON_EPISODES_PLAYED, Array

from .budget import Meter
from .tasks import SCORING_SEEDS

# Each mixin is joined to the environment that it counts only at run time.
if TYPE_CHECKING:
    from censor_env.core import NativeVectorEnv, SingleEnv
else:
    NativeVectorEnv = SingleEnv = object


def _refuse_scoring_seeds(seeds: Iterable[object]) -> None:
    for seed in seeds:
        if isinstance(seed, numbers.Integral) and int(seed) % 2**64 in SCORING_SEEDS:
            raise InputError(f"the episode of seed {seed} is kept for scoring; train with other seeds")


class _CountedEnv(SingleEnv):
    meter: ClassVar[Meter]
    _earned = 0.0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if self.meter.running:
            seed = self.meter.fresh_seed() if seed is None and not self.started else seed
            _refuse_scoring_seeds([seed])
        self._earned = 0.0
        return super().reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        epochs = self.batch.state.status["epoch"]
        before = int(epochs[0])
        _, reward, terminated, _, _ = outcome = super().step(action)
        played = int(epochs[0]) - before
        self.meter.charge(played)
        self._earned += float(reward)
        if terminated and played:
            self.meter.log(self._earned, 1)
        return outcome


class _CountedVectorEnv(NativeVectorEnv):
    meter: ClassVar[Meter]

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._earned = np.zeros(self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if self.meter.running:
            seed = self._training_seeds(seed)
        return super().reset(seed=seed, options=options)

    def _training_seeds(self, seed: Any) -> Any:
        if isinstance(seed, numbers.Number):
            _refuse_scoring_seeds(seed + lane for lane in range(self.num_envs))  # type: ignore[operator]
            return seed
        seeds = [None] * self.num_envs if seed is None else list(seed)
        _refuse_scoring_seeds(seeds)
        return seeds if self.started else [self.meter.fresh_seed() if own is None else own for own in seeds]

    def _advance(self, actions: Any, resting: Array) -> tuple[Any, Array, Array, Array]:
        epochs = self.batch.state.status["epoch"]
        before = epochs.copy()
        _, rewards, terminated, _ = outcome = super()._advance(actions, resting)
        self.meter.charge(int((epochs - before)[~resting].sum()))
        self._earned = np.where(before == 0, 0, self._earned) + rewards
        if terminated.any():
            self.meter.log(self._earned[terminated].sum(), int(terminated.sum()))
        return outcome


def _counted(entry_point: object, mixin: type, meter: Meter) -> Callable[..., Any]:
    original: Any = load_env_creator(str(entry_point))
    return type(original.__name__, (mixin, original), {"meter": meter, "__doc__": original.__doc__})


@contextlib.contextmanager
def counting(meter: Meter) -> Iterator[None]:
    """Charge the meter for `evaluate`, and for every environment of ours that is made by its id, by whomever."""

    def charge_evaluation(seeds: range, epochs: int) -> None:
        if meter.running:
            _refuse_scoring_seeds(seeds)
        meter.charge(epochs)

    originals = {name: spec for name, spec in gym.registry.items() if str(spec.entry_point).startswith("censor_env.")}
    for name, spec in originals.items():
        gym.registry[name] = dataclasses.replace(
            spec,
            entry_point=_counted(spec.entry_point, _CountedEnv, meter),
            vector_entry_point=_counted(spec.vector_entry_point, _CountedVectorEnv, meter),
        )
    listening = ON_EPISODES_PLAYED.set(charge_evaluation)
    try:
        yield
    finally:
        meter.running = False  # A policy may keep its environments, and step them when it is scored.
        ON_EPISODES_PLAYED.reset(listening)
        gym.registry.update(originals)
