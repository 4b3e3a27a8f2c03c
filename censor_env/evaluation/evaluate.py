"""`evaluate`: choosing how to play a policy, and playing it in batches."""

import contextlib
import functools
import os
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..constructors import Scenario, ScenarioLike
from ..envs.interface import Observer
from ..envs.regime_view import observed_regimes
from ..episodes.batch import EpisodeBatch
from ..errors import InputError
from ..scenario import checks
from .actor import Actor
from .batching import NotBatchedError
from .isolation import is_torch_module, isolated
from .policy import CompiledPolicy
from .protocols import PolicyFunction, Predictor
from .recognition import form_of, macro_steps_of, require_same_view, require_size
from .result import Result, heavy_tail_warning
from .stepping import play_singly, play_together
from .threshold_agent import HeldThresholds
from .user_env import is_pettingzoo
from .wrapped import Wrapped, build_env, play_in_env
from .wrapper_checks import wrapper_warnings

PolicyLike: TypeAlias = Predictor | PolicyFunction | Wrapped

MAX_EPISODES = 10_000_000
_NODES_PER_BATCH = 2**19
_COMPILED_BATCH, _STEPPED_BATCH = 256, 2_048  # Episodes at most
_STATUS_FIELDS = {"returns": "total", "epochs": "epoch", "events": "events"}


class Recorder(Protocol):
    """Looks at each batch of episodes, the `first` of which has that index. Threads may call it at the same time."""

    def before(self, batch: EpisodeBatch, first: int, /) -> None: ...

    def after(self, batch: EpisodeBatch, first: int, /) -> None: ...


class Player(NamedTuple):
    """How a policy is played."""

    play: Callable[[EpisodeBatch, int], None]  # Plays a batch of episodes to their end, given the first one's seed
    largest_batch: int
    compiled: bool = False
    thread_safe: bool = False
    drops_at_relays: bool = False
    reads_units: bool = False  # Whether it may go by the batteries' levels in units, and not by their fractions
    fallback: "Player | None" = None  # For a `predict` that turns out not to take batches
    users_objects: tuple[object, ...] = ()  # Frozen while it plays, and then restored


def evaluate(
    policy: PolicyLike,
    scenario: ScenarioLike,
    episodes: int = 100,
    seed: int = 0,
    *,
    flat: bool = False,
    threads: int | None = None,
    max_epochs: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> Result:
    """Play `episodes` episodes. Episode k is the one that `env.reset(seed=seed + k)` begins.

    The returns are those of stepping the policy by hand in its training environment. Where that environment cannot be
    told from the policy, it is refused, and the error names the remedy.

    The policy and its environment are left as they were found, and so are the global random generators, even after an
    error. While they play, normalisers and prices learn nothing, and torch modules are in evaluation mode.

    Args:
        policy: A baseline or trained agent; a Stable-Baselines3 model of either environment, or anything else with a
            `predict`; a function from one observation to an action; or `Thresholds`, `Batched`, `HeldThresholds` or
            `Wrapped`.
        scenario: A name, a path or a `Scenario`.
        flat: Give flat observations to a policy that has no `observation_space` to tell by.
        threads: For baselines; all cores by default. The result does not depend on it.
        max_epochs: Stop each episode after this many epochs.
        progress: Called with the number of episodes just finished.

    Example:
        >>> def send_important(observation):
        ...     return observation["importance"][0] > 1
        >>> evaluate(send_important, Scenario.line(2, energy=40), episodes=10)
        <Result of 10 episodes: mean return ... ± ...>
    """
    scenario = Scenario.load(scenario)
    episodes, seed = checks.whole_number("episodes", episodes, 1, MAX_EPISODES), checks.whole_number("seed", seed)
    limit = None if max_epochs is None else checks.whole_number("max_epochs", max_epochs, 1, 2**62)
    workers = None if threads is None else checks.whole_number("threads", threads, 1, 1024)
    player = player_for(policy, scenario, flat)
    result = play_episodes(player, scenario, episodes, seed, threads=workers, max_epochs=limit, progress=progress)
    if warning := heavy_tail_warning(scenario, result.generated.sum()):
        warnings.warn(warning, stacklevel=2)
    return result


def player_for(policy: PolicyLike, scenario: Scenario, flat: bool = False) -> Player:
    """Refuses a policy that cannot be played on the scenario as it was trained."""
    if isinstance(policy, Wrapped):
        return _wrapped_player(policy, scenario)
    if isinstance(policy, CompiledPolicy):
        require_size(policy.scenario.num_nodes, scenario)
        traits = policy.thread_safe, policy.drops_at_relays, policy.reads_units
        compiled = Player(_unseeded(policy.play), _COMPILED_BATCH, True, *traits)
        if not isinstance(policy, HeldThresholds):
            return compiled
        require_same_view(policy.scenario.harvest is not None, observed_regimes(policy.scenario), scenario)
        Actor(policy.agent)  # Refuses one that needs more than the observation.
        return compiled._replace(users_objects=(policy,))
    if isinstance(policy, type):
        raise InputError(f"{policy.__name__} is a class; score an instance of it")
    if not (isinstance(policy, Predictor) or callable(policy)):
        remedy = "baselines.make" if isinstance(policy, str) else "Thresholds, if these are thresholds"
        raise InputError(f"a policy has a `predict` method or is a function, unlike {policy!r:.60}; see {remedy}")
    Actor(policy)  # Refuses one that needs more than the observation.
    form = form_of(policy, scenario, flat)
    if form.kind == "threshold":
        return player_for(HeldThresholds(policy, scenario, macro_steps_of(policy, scenario)), scenario)
    play = _unseeded(functools.partial(play_singly, policy, form))
    singly = Player(play, 1, reads_units=form.kind != "flat", users_objects=(policy,))
    if not isinstance(policy, Predictor):
        return singly._replace(play=_with_hint(play, policy))
    together = functools.partial(play_together, policy, form)
    return singly._replace(play=together, largest_batch=_STEPPED_BATCH, fallback=singly)


def _wrapped_player(wrapped: Wrapped, scenario: Scenario) -> Player:
    env = build_env(wrapped.make_env, scenario)
    for doubt in wrapper_warnings(env, scenario):
        warnings.warn(doubt, stacklevel=4)
    return Player(
        functools.partial(play_in_env, wrapped.policy, env),
        _COMPILED_BATCH,
        drops_at_relays=is_pettingzoo(env),
        reads_units=True,
        users_objects=(wrapped.policy, env),
    )


def _unseeded(play: Callable[[EpisodeBatch], None]) -> Callable[[EpisodeBatch, int], None]:
    return lambda batch, _: play(batch)


def _with_hint(play: Callable[[EpisodeBatch, int], None], function: object) -> Callable[[EpisodeBatch, int], None]:
    """A function that fails on its first observation was most likely written for another form."""
    hint = (
        "A function gets one Dict observation. For flat ones give flat=True, or Batched(function_of_rows, "
        "flat=True); for the threshold environment, see HeldThresholds."
    )
    if is_torch_module(function):
        hint = "Score a torch module as Batched(module, flat=True)."

    def play_or_hint(batch: EpisodeBatch, seed: int) -> None:
        try:
            play(batch, seed)
        except Exception as error:
            if batch.state.status["epoch"][0] == 0:
                error.add_note(hint)
            raise

    return play_or_hint


def play_episodes(
    player: Player,
    scenario: Scenario,
    episodes: int,
    seed: int,
    *,
    threads: int | None = None,
    max_epochs: int | None = None,
    progress: Callable[[int], object] | None = None,
    recorder: Recorder | None = None,
) -> Result:
    """`evaluate`, for checked arguments."""
    size, cancelled = _batch_size(player, scenario, episodes), threading.Event()

    def play_from(first: int) -> dict[str, NDArray]:
        batch = EpisodeBatch(scenario, min(size, episodes - first))
        batch.max_epochs, batch.cancelled = max_epochs or batch.max_epochs, cancelled
        if recorder is not None:
            recorder.before(batch, first)
        batch.restart(range(seed + first, seed + first + batch.count))
        player.play(batch, seed + first)
        if recorder is not None:
            recorder.after(batch, first)
        totals = {key: batch.state.status[field].copy() for key, field in _STATUS_FIELDS.items()}
        return {**totals, **batch.counts(), "truncated": ~batch.ended}

    in_parallel = player.thread_safe and EpisodeBatch.counter is None  # A budget is spent in a repeatable order.
    workers = (threads or available_cores()) if in_parallel else 1
    finished: list[dict[str, NDArray]] = []
    with isolated(*player.users_objects, seed=seed) if player.users_objects else contextlib.nullcontext():
        pool = ThreadPoolExecutor(workers)
        try:
            for done in (pool.map if workers > 1 else map)(play_from, range(0, episodes, size)):
                finished.append(done)
                if progress is not None:
                    progress(len(done["returns"]))
            return Result(**{key: np.concatenate([columns[key] for columns in finished]) for key in finished[0]})
        except NotBatchedError:
            if player.fallback is None:
                raise
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)
    return play_episodes(
        player.fallback, scenario, episodes, seed, max_epochs=max_epochs, progress=progress, recorder=recorder
    )


def _batch_size(player: Player, scenario: Scenario, episodes: int) -> int:
    """It doesn't depend on the number of threads, since a network's output can vary with the batch's size."""
    wanted = -(-episodes // 16) if player.compiled else episodes
    size = max(1, min(wanted, player.largest_batch, _NODES_PER_BATCH // scenario.num_nodes))
    # With as many rows as columns, a `predict` for single observations could pass for one that takes batches.
    widths = scenario.num_nodes, Observer(scenario).width
    while size > 1 and size in widths and not player.thread_safe:
        size -= 1
    return size


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
