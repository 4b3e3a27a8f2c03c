"""The folder that holds a training run: its settings, scenario, best policy, checkpoint and learning curve."""

import contextlib
import dataclasses
import hashlib
import importlib.metadata
import json
import os
import platform
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from censor_env import InputError, Scenario
from censor_env.arrays import FloatArray
from censor_env.core import exclusive_lock
from censor_env.files import PathLike, blame, check_version, parse_json, read_text, write_file

from ..extra import PACKAGES
from ..pricing.prices import Prices
from ..settings import TrainingSettings
from ..weights import Weights
from . import archives

FORMAT_VERSION = 2  # Version 1 had no checksum of the scenario, and none of the settings that have defaults.
CURVE_COLUMNS = ("steps", "mean", "ci95")
_LOCK = ".lock"
_RECORD_OPENING = '{"version":0,"settings":{"algo":'


class RunFolder:
    """Each file is written whole or not at all, so a kill at any moment leaves a run that can be resumed."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self.record, self.scenario_file = self.folder / "run.json", self.folder / "scenario.toml"
        self.policy, self.prices = self.folder / "policy.npz", self.folder / "prices.json"
        self.curve, self.logs = self.folder / "curve.csv", self.folder / "tensorboard"
        self.curve_figure, self.thresholds_figure = self.folder / "learning-curve.png", self.folder / "thresholds.png"
        self.prices_figure, self.scoring_file = self.folder / "prices.png", self.folder / "scoring.toml"
        self._tensors, self._arrays = self.folder / "checkpoint.pt", self.folder / "checkpoint.npz"

    @property
    def checkpoint(self) -> Path:
        """torch's, unless the learner has no network."""
        return self._arrays if self._arrays.exists() else self._tensors

    @property
    def begun(self) -> bool:
        return self.record.is_file()

    def require_own(self) -> None:
        """Refuse a path that holds anything but a run, whole or damaged."""
        if self.folder.exists() and not self.folder.is_dir():
            raise FileExistsError(f"{self.folder} is a file, not a run folder")
        is_empty = all(path.name == _LOCK or path.match(".*.tmp") for path in self.folder.glob("*"))
        if not (is_empty or (self.begun and self._record_is_ours())):
            raise FileExistsError(f"{self.folder} holds other files and is not a run folder; choose another path")

    def require_writable(self) -> None:
        """Refuse a path where no run could be written, without making anything."""
        nearest = next(path for path in (self.folder, *self.folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise NotADirectoryError(f"{self.folder} cannot be made: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise PermissionError(f"{self.folder} cannot be written: no permission to write in {nearest}")

    def _record_is_ours(self) -> bool:
        """Whether it reads, or else begins as ours do, as far as it goes, or lies beside a run's other files."""
        with contextlib.suppress(InputError):
            return bool(self.settings())
        with self.record.open(encoding="latin-1") as file:
            opening = re.sub(r"\d+", "0", "".join(file.read(200).partition("\0")[0].split()))
        begins_as_ours = _RECORD_OPENING.startswith(opening[: len(_RECORD_OPENING)])
        has_company = self.scenario_file.exists() and self.policy.exists()
        holds_only_ours = {self.record, self.logs, self.folder / _LOCK, *self._results()} >= {*self.folder.iterdir()}
        return has_company or (begins_as_ours and (bool(opening) or holds_only_ours))

    def _results(self) -> list[Path]:
        figures = self.curve_figure, self.thresholds_figure, self.prices_figure
        scenarios = self.scoring_file, self.scenario_file
        return [self.policy, self.prices, self._tensors, self._arrays, self.curve, *figures, *scenarios]

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes out, and remove the drafts that a killed one left."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with exclusive_lock(self.folder / _LOCK, if_taken=f"another process is training in {self.folder}"):
            for draft in self.folder.glob("." + "[0-9a-f]" * 32 + ".tmp"):
                draft.unlink()
            yield

    def clear(self) -> None:
        """Remove what training wrote, and nothing else."""
        shutil.rmtree(self.logs, ignore_errors=True)
        for path in self._results():
            path.unlink(missing_ok=True)

    def describe(self, scenario: Scenario, settings: TrainingSettings) -> None:
        packages = {"python": platform.python_version()}
        for package in ("censor-env", "gymnasium", "numpy", "numba", "scipy", *PACKAGES):
            with contextlib.suppress(importlib.metadata.PackageNotFoundError):
                packages[package] = importlib.metadata.version(package)
        record = {"version": FORMAT_VERSION, "settings": dataclasses.asdict(settings), "packages": packages}
        if not self.scenario_file.exists():
            write_file(self.record, json.dumps(record, indent=2) + "\n")  # It comes first, to mark the folder as a run.
            scenario.save(self.scenario_file)
        write_file(self.record, json.dumps({**record, "scenario_sha256": self._scenario_checksum()}, indent=2) + "\n")

    def _scenario_checksum(self) -> str:
        return hashlib.sha256(read_text(self.scenario_file).encode()).hexdigest()

    def _read_record(self) -> dict[str, Any]:
        if not self.begun:
            raise InputError(f"{self.folder} is not a run folder: it has no {self.record.name}")
        text = read_text(self.record)
        with blame(self.record):
            record = parse_json(text)
            if not isinstance(record.get("settings"), dict):
                raise InputError("not the record of a run")
            check_version(record.get("version"), FORMAT_VERSION)
        return record

    def settings(self) -> TrainingSettings:
        record = self._read_record()
        with blame(self.record):
            return TrainingSettings.from_record(record["settings"])

    def scenario(self) -> Scenario:
        if not self.folder.is_dir():
            raise InputError(f"there is no folder {self.folder}")
        if not self.scenario_file.is_file():
            raise InputError(f"{self.folder} has no {self.scenario_file.name}")
        if self._read_record().get("scenario_sha256") not in (None, self._scenario_checksum()):
            raise InputError(
                f"{self.scenario_file}: damaged or edited since the run began: it does not match the checksum in "
                f"{self.record.name}; put the original back"
            )
        return Scenario.load(self.scenario_file)

    def save_weights(self, weights: Weights) -> None:
        archives.save(self.policy, FORMAT_VERSION, weights)
        if "prices" in weights:
            Prices(weights["prices"], weights["tilts"]).save(self.prices, overwrite=True)

    def weights(self) -> Weights:
        if not self.policy.is_file():
            raise InputError(
                f"{self.folder} has no {self.policy.name}: it stopped before its first checkpoint; resume it"
            )
        return archives.load(self.policy, FORMAT_VERSION)

    def save_checkpoint(self, state: Mapping[str, Any]) -> None:
        """`state` has the learner's, and the curve so far."""
        learner = state["learner"]
        if "parts" in learner:
            archives.save(self._tensors, FORMAT_VERSION, state)
        else:
            arrays = {str(number): array for number, array in enumerate(learner["arrays"])}
            archives.save(self._arrays, FORMAT_VERSION, {"steps": learner["steps"], "curve": state["curve"], **arrays})

    def load_checkpoint(self) -> dict[str, Any]:
        """The state that `save_checkpoint` was given. The learner checks its own part."""
        state = archives.load(self.checkpoint, FORMAT_VERSION)
        if self.checkpoint == self._arrays:
            steps, curve = (np.asarray(state.pop(key, None)).tolist() for key in ("steps", "curve"))
            state = {"learner": {"steps": steps, "arrays": list(state.values())}, "curve": curve}
        learner, curve = state.get("learner"), state.get("curve")
        has_learner = isinstance(learner, dict) and isinstance(learner.get("steps"), int) and "arrays" in learner
        if not (has_learner and isinstance(curve, list) and all(np.shape(point) == (3,) for point in curve)):
            raise InputError(f"{self.checkpoint}: damaged, or not a checkpoint")
        return state

    def save_curve(self, points: Sequence[Sequence[float]]) -> None:
        rows = "".join(f"{int(steps)},{mean!r},{ci95!r}\n" for steps, mean, ci95 in points)
        write_file(self.curve, ",".join(CURVE_COLUMNS) + "\n" + rows)

    def steps_done(self) -> int | None:
        """The steps of training up to the last checkpoint; None if the folder no longer has a curve to tell by."""
        try:
            return int(self.load_curve()[-1, 0])
        except (FileNotFoundError, ValueError):
            return 0 if self.logs.exists() and not self.checkpoint.exists() else None

    def load_curve(self) -> FloatArray:
        """(points, 3): the steps, the mean return, and half its 95% interval."""
        lines = read_text(self.curve).splitlines()[1:]
        try:
            return np.array([line.split(",") for line in lines], float).reshape(max(len(lines), 1), len(CURVE_COLUMNS))
        except ValueError:
            raise InputError(f"{self.curve}: damaged; resuming the run writes it again") from None
