"""Who takes part: the baselines, a user's algorithms and policies, and the learners that we ship."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

from baselines.core import ALL_NAMES
from censor_env import InputError
from censor_env.files import blame, check_known

from ..sweep import dependencies
from ..sweep.cells import digest
from ..sweep.own_code import OwnCode, own_code

RECURRENT_PPO = "recurrent-ppo"
# The settings of `censor-bench train` that each stands for
LEARNERS: dict[str, dict[str, str]] = {
    "ppo": {"algo": "ppo", "env": "original", "reward": "true"},
    "priced-ppo": {"algo": "ppo", "reward": "priced"},
    "prices": {"algo": "prices"},
    "model-based": {"algo": "model-based"},
    RECURRENT_PPO: {"algo": RECURRENT_PPO},  # The suite runs this one itself.
    "train": {},  # Each version of the suite has its own: see `Suite.train_settings`.
}
BEST, BEST_OF_SOME = "best baseline", "best of those run"


@dataclasses.dataclass(frozen=True)
class Entrant:
    """A column of the tables: its `name` there, and the `words` that gave it on the command line."""

    name: str
    words: str
    trains: bool = False
    own: OwnCode | None = None

    @property
    def code(self) -> str | None:
        """A digest of what it runs; None for a baseline."""
        if self.own is not None:
            return self.own.digest
        return digest(LEARNERS[self.words]) if self.trains else None

    def unpack(self, scratch: Path) -> str:
        """The words that name it on this machine."""
        return self.own.parcel.unpack(scratch) if self.own else self.words


def algorithm(entry: str) -> Entrant:
    """From one of `--agent`. No code is run."""
    name, words = _named(entry)
    if words in LEARNERS:
        return Entrant(name, words, trains=True)
    with blame(f"algorithm {name!r}"):
        # Files of weights are left out, since an algorithm is more likely to write them than to read them.
        own = own_code(words, Path.cwd(), dependencies.SETTINGS)
        if own is None or ":" not in own.parcel.words:
            raise InputError(f"give a function, as file.py:name or module:name, or one of {', '.join(LEARNERS)}")
    return Entrant(name, words, trains=True, own=own)


def policy(entry: str) -> Entrant:
    """From one of `--policies`. No code is run."""
    if entry in ALL_NAMES:
        return Entrant(entry, entry)
    name, words = _named(entry)
    with blame(f"policy {name!r}"):
        own = own_code(words, Path.cwd(), dependencies.SETTINGS + dependencies.WEIGHTS)
    if own is None:
        check_known([entry], ALL_NAMES, "policy")
    return Entrant(name, words, own=own)


def _named(entry: str) -> tuple[str, str]:
    """`name=words` gives the name for the tables."""
    name, equals, words = entry.partition("=")
    if not equals or _is_path(entry):
        return entry, entry
    if not name or name in (*ALL_NAMES, BEST, BEST_OF_SOME):
        raise InputError(f"choose another name than {name!r} for {words}")
    return name, words


def _is_path(entry: str) -> bool:
    """Whether it names a file or a folder as it stands, as "runs/lr=0.1/model.zip" may."""
    places = entry, f"{entry}.zip", entry.rpartition(":")[0], entry.partition("+")[0]
    return any(map(os.path.exists, places))


def require_distinct(entrants: Sequence[Entrant]) -> None:
    names = [entrant.name for entrant in entrants]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name} is listed twice")
