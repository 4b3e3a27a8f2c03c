"""A policy's episodes as a Minari dataset, for offline reinforcement learning."""

import json
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

import baselines
import censor_env
from censor_env import InputError, Scenario, evaluate
from censor_env.arrays import BoolArray, IntArray, RecordArray
from censor_env.core import (
    MAX_EPISODES,
    Player,
    Policy,
    PolicyLike,
    ScenarioLike,
    SentMessages,
    checks,
    longest_life,
    play_episodes,
    player_for,
)
from censor_env.files import PathLike, check_free, write_file

from .leaderboard.entrants import by_name, policy_of
from .leaderboard.sources import blaming_policy
from .output import progress
from .output.terminal import note
from .sweep.scratch import scratch_folder

if TYPE_CHECKING:
    from minari.data_collector import EpisodeBuffer

MAX_STEPS = 1_000_000  # Of one episode, which is held in memory
_REFERENCE_EPOCHS, _REFERENCE_EPISODES = 10_000_000, (10, 10_000)  # For the mean return of NS
_HDF5_ALLOWANCE = 2**20  # Bytes that an episode may need beyond twice its arrays


def write_dataset(
    policy: PolicyLike | PathLike,
    scenario: ScenarioLike,
    dataset_id: str,
    *,
    episodes: int = 100,
    seed: int = 0,
    flat: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> Path:
    """Write a policy's episodes of `CooperativeCensoring-v0` as a local Minari dataset, and return its folder.

    Episode k is that of `seed + k`, with the return that `evaluate` gives. `minari.get_normalized_score` is 0 at the
    mean return of NS and 1 at the yardstick, which are the same in every dataset of the scenario. Score what learns
    from the dataset on later seeds. It needs the extra `datasets`.

    Args:
        policy: Anything that `compare` takes, such as a baseline's name, "model.zip" or "file.py:name". Whatever its
            own environment, the dataset has one step an epoch, with the action 1 where it sent a message.
        scenario: A name, a path or a `Scenario`. The dataset keeps all of it, for `recover_environment`.
        dataset_id: As in "censoring/line10/gct-v0". It goes under `MINARI_DATASETS_PATH`, or ~/.minari/datasets.
        flat: Store flat observations in place of the Dict, and give them to a policy that does not say which it takes.
        overwrite: Replace a dataset of that id.
        quiet: Show no progress bar, and no advice.

    Example:
        >>> import os, unittest.mock
        >>> with unittest.mock.patch.dict(os.environ, MINARI_DATASETS_PATH="datasets"):
        ...     folder = censor_bench.write_dataset("gct", Scenario.line(2, energy=40), "gct-v0", episodes=2)
        >>> folder.name
        'gct-v0'
    """
    scenario, seed = Scenario.load(scenario), checks.whole_number("seed", seed, 0, 2**62)
    episodes = checks.whole_number("episodes", episodes, 1, MAX_EPISODES)
    folder = _claim(dataset_id, overwrite)
    ((name, given),) = by_name([policy])

    with progress.bar(f"Writing {dataset_id}", 2 * episodes, quiet) as advance:
        sent = SentMessages()
        with blaming_policy(name):
            player = _player(given, name, scenario, flat)
            result = play_episodes(
                player, scenario, episodes, seed, max_epochs=MAX_STEPS + 1, progress=advance, recorder=sent
            )
        if result.epochs.max() > MAX_STEPS:
            raise InputError(f"an episode has over {MAX_STEPS:,} steps; use smaller batteries, as by Scenario.shrunk")
        if any((messages["holder"] >= 0).any() for messages in sent.by_episode.values()):
            raise InputError(f"the relays of {name!r} drop messages, which the dataset's two actions cannot express")
        limit = _step_limit(result.epochs, result.truncated)
        env = gym.make("CooperativeCensoring-v0", max_episode_steps=limit, scenario=scenario, flat=flat)

        def replayed() -> Iterator["EpisodeBuffer"]:
            for episode, steps in enumerate(result.epochs.tolist()):
                yield _replay(env, seed + episode, steps, sent.by_episode[episode])
                advance(1)

        advice = f"Score a policy that learns from them on other episodes, as from seed {seed + episodes} on."
        description = f"{episodes} episodes of {name} on {scenario.name}, from seed {seed}. {advice}"
        if result.truncated.any():
            cut = f"at {limit:,} steps" if limit else "at different steps, so the recovered environment has no limit"
            caution = (
                f"{result.truncated.sum():,} episode(s) were cut short {cut}; the reference scores are of whole ones"
            )
            warnings.warn(caution, stacklevel=2)
            description += f" {caution}."
        scores = _reference_scores(scenario)
        metadata = {"dataset_id": dataset_id, "algorithm_name": name, "description": description, **scores}
        _store(folder, env, replayed(), metadata)
    if not quiet:
        note(f"The episodes are those of the seeds {seed} to {seed + episodes - 1}. {advice}")
    return folder


def _step_limit(steps: IntArray, truncated: BoolArray) -> int | None:
    """The `max_episode_steps` that would cut these episodes where the policy's own environment did, if one would."""
    longest = int(steps.max())
    return longest if truncated.any() and (steps[truncated] == longest).all() else None


def _claim(dataset_id: str, overwrite: bool) -> Path:
    """The dataset's folder. Refuses, before any work, whatever would stop it being written."""
    try:
        import h5py  # noqa: F401
        from minari.dataset.minari_dataset import parse_dataset_id
        from minari.storage import get_dataset_path
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"datasets need {error.name}, which the extra 'datasets' brings: pip install 'censor-env[datasets]'"
        ) from None
    try:
        parse_dataset_id(dataset_id)
    except (TypeError, ValueError):  # The first is for a missing version.
        raise InputError(f"a dataset's id is like 'censoring/line10/gct-v0', unlike {dataset_id!r}") from None
    folder = get_dataset_path(dataset_id).absolute()
    if not overwrite:
        check_free(folder)
    elif folder.exists() and not (folder / "data" / "metadata.json").is_file():
        raise InputError(f"{folder} is not a dataset, so it is not replaced")
    return folder


def _player(given: PolicyLike | str, name: str, scenario: Scenario, flat: bool) -> Player:
    given = policy_of(given, scenario)
    player = player_for(given, scenario, flat)
    if not (isinstance(given, Policy) and given.drops_at_relays):
        return player
    warnings.warn(
        f"the relays of {name!r} drop messages, which the dataset's two actions cannot express. It sends only what "
        "every hop would pass, as its `predict` does, so these returns are not those of `evaluate`",
        stacklevel=3,
    )
    return player_for(given.__call__, scenario)


def _replay(env: gym.Env[Any, Any], seed: int, steps: int, messages: RecordArray) -> "EpisodeBuffer":
    from minari.data_collector import EpisodeBuffer

    actions = np.zeros(steps, np.int64)
    actions[messages["epoch"]] = 1
    observation, info = env.reset(seed=seed)
    observations, infos = [observation], [info]
    rewards, terminations = np.zeros(steps), np.zeros(steps, bool)
    for step, action in enumerate(actions.tolist()):
        observation, rewards[step], terminations[step], _, info = env.step(action)
        observations.append(observation)
        infos.append(info)
    space = env.observation_space
    rows: Any = create_empty_array(space, steps + 1)
    arrays: dict[str, Any] = {
        "observations": concatenate(space, observations, rows),
        "actions": actions,
        "rewards": rewards,
        "terminations": terminations,
        "truncations": (np.arange(steps) == steps - 1) & ~terminations,
        "infos": {key: np.array([each[key] for each in infos]) for key in info},
    }
    return EpisodeBuffer(seed=seed, **arrays)


def _reference_scores(scenario: Scenario) -> dict[str, Any]:
    """The returns that Minari normalises to 0 and 1. They depend on the scenario alone."""
    episodes = int(np.clip(_REFERENCE_EPOCHS / max(longest_life(scenario), 1), *_REFERENCE_EPISODES))
    lowest = evaluate(censor_env.Thresholds(0, scenario), scenario, episodes).mean  # NS sends everything.
    highest = baselines.yardstick(scenario, relay_drops=False).value
    if highest is None or highest <= lowest:
        warnings.warn("the dataset has no reference scores, for lack of a yardstick above what NS earns", stacklevel=3)
        return {}
    return {"ref_min_score": lowest, "ref_max_score": float(highest), "num_episodes_average_score": episodes}


def _store(folder: Path, env: gym.Env[Any, Any], episodes: Iterable["EpisodeBuffer"], metadata: dict[str, Any]) -> None:
    """Write to a draft first, so that an error or Ctrl-C leaves no half dataset, and loses no earlier one."""
    import minari
    from minari.dataset.minari_storage import MinariStorage
    from minari.namespace import create_namespace, list_local_namespaces
    from minari.storage import get_dataset_path

    versions = {"minari_version": minari.__version__, "requirements": [f"censor-env>={censor_env.__version__}"]}
    with scratch_folder(get_dataset_path("")) as scratch:
        draft = Path(scratch, "draft")
        (draft / "data").mkdir(parents=True)
        _require_room(draft / "data", _HDF5_ALLOWANCE, folder)
        storage = MinariStorage.new(draft / "data", env.observation_space, env.action_space, env.spec)
        storage.update_metadata(metadata | versions)
        for episode in episodes:
            _require_room(draft / "data", 2 * _bytes_in(vars(episode)) + _HDF5_ALLOWANCE, folder)
            storage.update_episodes([episode])
        if isinstance(env.observation_space, gym.spaces.Dict):
            _leave_space_to_the_environment(draft / "data" / "metadata.json")
        namespace = metadata["dataset_id"].rpartition("/")[0]
        if namespace and namespace not in list_local_namespaces():
            create_namespace(namespace)
        if folder.exists():
            folder.rename(Path(scratch, "earlier"))
        draft.rename(folder)


def _bytes_in(arrays: object) -> int:
    return sum(map(_bytes_in, arrays.values())) if isinstance(arrays, dict) else getattr(arrays, "nbytes", 0)


def _require_room(data: Path, size: int, dataset: Path) -> None:
    """Let the draft's largest file grow by `size` bytes, and take them back. On a full disk HDF5 would crash."""
    path = max(data.iterdir(), key=os.path.getsize, default=data / "trial")
    try:
        with path.open("ab", buffering=0) as file:
            end = file.tell()
            while file.tell() < end + size:
                file.write(bytes(_HDF5_ALLOWANCE))
            file.truncate(end)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(dataset)) from None
    (data / "trial").unlink(missing_ok=True)


def _leave_space_to_the_environment(metadata_file: Path) -> None:
    """Make Minari take the observation space from the environment. It would sort the keys of a stored Dict.

    `flatten` goes by their order, so a policy trained on the dataset would misread the environment's observations.
    """
    metadata = json.loads(metadata_file.read_text())
    del metadata["observation_space"]
    write_file(metadata_file, json.dumps(metadata))
