"""`evaluate`: choosing how to play a policy, and playing it in batches."""

import functools
import os
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import NamedTuple, Protocol

import numpy as np

from ..constructors import Scenario, ScenarioLike
from ..envs.interface import Observer
from ..episodes.batch import EpisodeBatch
from ..errors import InputError
from ..scenario import checks
from ..simulator.layout import Array
from .actor import NotBatchedError, takes_batches
from .batched import is_torch_module
from .policy import CompiledPolicy
from .protocols import Model, PlaysItself, PolicyLike
from .recognition import form_of, macro_steps_of, require_same_supply, require_size
from .result import Result, heavy_tail_warning
from .stepping import play_batch, play_batch_and_confirm, play_singly
from .threshold_agent import HeldThresholds

MAX_EPISODES = 10_000_000
_NODES_PER_BATCH = 2**19
_MOST_COMPILED_LANES, _MOST_STEPPED_LANES = 256, 2_048
_STATUS_FIELDS = {"returns": "total", "epochs": "epoch", "events": "events"}

# Told the seeds and the epochs of each finished batch, so that whoever keeps a budget of epochs can count these too
ON_EPISODES_PLAYED: ContextVar[Callable[[range, int], None] | None] = ContextVar("on_episodes_played", default=None)


class Recorder(Protocol):
    """Looks at each batch of episodes, the `first` of which has that index. Threads may call it at the same time."""

    def before(self, lanes: EpisodeBatch, first: int) -> None: ...

    def after(self, lanes: EpisodeBatch, first: int) -> None: ...


class Player(NamedTuple):
    """How a policy is played."""

    play: Callable[[EpisodeBatch, int], None]  # Plays lanes to their end, given the first one's seed
    most_lanes: int
    compiled: bool = False
    thread_safe: bool = False
    drops_at_relays: bool = False
    reads_units: bool = False  # Whether it may go by the batteries' levels in units, and not by their fractions
    fallback: "Player | None" = None  # For a `predict` that turns out not to take batches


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

    Args:
        policy: A baseline or trained agent; a Stable-Baselines3 model of either environment, or anything else with a
            `predict`; a function from one observation to an action; or `Thresholds`, `Batched`, `HeldThresholds` or
            `Wrapped`.
        flat: Give flat observations to a policy that has no `observation_space` to tell by.
        threads: For baselines; all cores by default. The result does not depend on it.
        max_epochs: Stop each episode after this many epochs.
        progress: Called with the number of episodes just finished.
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
    if isinstance(policy, PlaysItself):
        return Player(
            policy.play_seeds, _MOST_COMPILED_LANES, drops_at_relays=policy.prepare(scenario), reads_units=True
        )
    if isinstance(policy, CompiledPolicy):
        require_size(policy.scenario.num_nodes, scenario)
        if isinstance(policy, HeldThresholds):
            require_same_supply(policy.scenario.harvest is not None, scenario)
        traits = policy.thread_safe, policy.drops_at_relays, policy.reads_units
        return Player(_unseeded(policy.play), _MOST_COMPILED_LANES, True, *traits)
    if isinstance(policy, type):
        raise InputError(f"{policy.__name__} is a class; score an instance of it")
    if not (isinstance(policy, Model) or callable(policy)):
        remedy = "baselines.make" if isinstance(policy, str) else "Thresholds, if these are thresholds"
        raise InputError(f"a policy has a `predict` method or is a function, unlike {policy!r:.60}; see {remedy}")
    form = form_of(policy, scenario, flat)
    if form == "threshold":
        return player_for(HeldThresholds(policy, scenario, macro_steps_of(policy, scenario)), scenario)
    singly = Player(_unseeded(functools.partial(play_singly, policy, form)), 1, reads_units=form != "flat")
    if not isinstance(policy, Model):
        return singly._replace(play=_with_hint(singly.play, policy))
    together = _unseeded(functools.partial(play_batch, policy, form))
    if not takes_batches(policy):
        together = functools.partial(play_batch_and_confirm, policy, form)
    return singly._replace(play=together, most_lanes=_MOST_STEPPED_LANES, fallback=singly)


def _unseeded(play: Callable[[EpisodeBatch], None]) -> Callable[[EpisodeBatch, int], None]:
    return lambda lanes, _: play(lanes)


def _with_hint(play: Callable[[EpisodeBatch, int], None], function: object) -> Callable[[EpisodeBatch, int], None]:
    """A function that fails on its first observation was most likely written for another form."""
    hint = (
        "A function gets one Dict observation. For flat ones give flat=True (--flat), or Batched(function_of_rows, "
        "flat=True); for the threshold environment, see HeldThresholds."
    )
    if is_torch_module(function):
        hint = "Score a torch module as Batched(module, flat=True)."

    def play_or_hint(lanes: EpisodeBatch, seed: int) -> None:
        try:
            play(lanes, seed)
        except Exception as error:
            if lanes.state.status["epoch"][0] == 0:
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
    batch, cancelled = _batch_size(player, scenario, episodes), threading.Event()

    def play_from(first: int) -> dict[str, Array]:
        lanes = EpisodeBatch(scenario, min(batch, episodes - first))
        lanes.max_epochs, lanes.cancelled = max_epochs or lanes.max_epochs, cancelled
        if recorder is not None:
            recorder.before(lanes, first)
        lanes.restart(range(seed + first, seed + first + lanes.count))
        player.play(lanes, seed + first)
        if recorder is not None:
            recorder.after(lanes, first)
        totals = {key: lanes.state.status[field].copy() for key, field in _STATUS_FIELDS.items()}
        return {**totals, **lanes.counts(), "truncated": ~lanes.ended}

    workers = (threads or available_cores()) if player.thread_safe else 1
    finished: list[dict[str, Array]] = []
    pool = ThreadPoolExecutor(workers)
    try:
        for done in (pool.map if workers > 1 else map)(play_from, range(0, episodes, batch)):
            first_seed = seed + batch * len(finished)
            finished.append(done)
            if (listener := ON_EPISODES_PLAYED.get()) is not None:
                listener(range(first_seed, first_seed + len(done["returns"])), int(done["epochs"].sum()))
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
    size = max(1, min(wanted, player.most_lanes, _NODES_PER_BATCH // scenario.num_nodes))
    # With as many rows as columns, a `predict` for single observations could pass for one that takes batches.
    widths = scenario.num_nodes, Observer(scenario).width
    while size > 1 and size in widths and not player.thread_safe:
        size -= 1
    return size


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
