"""How long a new process takes, beside one that starts Python and steps CartPole once."""

import dataclasses
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import NamedTuple

_STEPPING = "import gymnasium as gym; env = gym.make({!r}); env.reset(seed=0); [env.step(0) for _ in range({})]"
_ENVIRONMENT = "censor_env:CooperativeCensoring-v0"


class _Start(NamedTuple):
    path: str
    arguments: tuple[str, ...]  # Python's
    cache: str  # "empty", "warm", or "as left" by the rows before
    target: float | None


def _stepping(env_id: str, steps: int) -> tuple[str, ...]:
    return "-c", _STEPPING.format(env_id, steps)


def _command(words: str, cache: str, target: float) -> _Start:
    return _Start(f"censor-bench {words}", ("-m", "censor_bench", *words.split()), cache, target)


STARTS = (
    _command("--help", "empty", 1.5),
    _Start("To the first step", _stepping(_ENVIRONMENT, 1), "empty", 7),
    _Start("To step 1,000", _stepping(_ENVIRONMENT, 1_000), "empty", None),
    _Start("To the first step", _stepping(_ENVIRONMENT, 1), "warm", 3),
    _Start("To step 1,000", _stepping(_ENVIRONMENT, 1_000), "warm", None),
    _command("compare line10", "empty", 35),
    _command("compare line10", "warm", 10),
    _command("compare two-node", "as left", 35),
    _command("compare solar10 --episodes 4", "as left", 35),
)


@dataclasses.dataclass(frozen=True)
class Startup:
    """One process's seconds of CPU, and the most that its ratio to CartPole's should be."""

    path: str
    cache: str
    seconds: float
    reference_seconds: float
    target: float | None

    @property
    def ratio(self) -> float:
        return self.seconds / self.reference_seconds


def _clock() -> float:
    """The CPU seconds of finished child processes; on Windows, which does not tell those, the time."""
    if sys.platform == "win32":
        return time.perf_counter()
    times = os.times()
    return times.children_user + times.children_system


def _seconds(arguments: tuple[str, ...], cache: str) -> float:
    started = _clock()
    settings = {**os.environ, "NUMBA_CACHE_DIR": cache}
    result = subprocess.run([sys.executable, *arguments], env=settings, capture_output=True, errors="replace")
    if result.returncode:
        raise RuntimeError(f"python {' '.join(arguments)} failed:\n{result.stderr}")
    return _clock() - started


def measure_startup(starts: tuple[_Start, ...], advance: Callable[[float], None]) -> list[Startup]:
    """Run each once, with a temporary cache. The reference is the median of one run of CartPole before each."""
    seconds, references = [], []
    with tempfile.TemporaryDirectory() as folder:
        for start in starts:
            if start.cache == "empty":
                cache = tempfile.mkdtemp(dir=folder)
            references.append(_seconds(_stepping("CartPole-v1", 1), cache))
            seconds.append(_seconds(start.arguments, cache))
            advance(1)
    reference = statistics.median(references)
    return [
        Startup(start.path, start.cache, own, reference, start.target)
        for start, own in zip(starts, seconds, strict=True)
    ]
