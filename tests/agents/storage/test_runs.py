"""Run folders on a bad day, and what the command says of the data that a run has seen."""

import errno
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import agents
from agents.storage.runs import RunFolder
from censor_bench import compare
from censor_bench.commands import train as command
from censor_env import Harvest, InputError, Scenario
from censor_env.importance import Replay

LINE = Scenario.line(2, energy=60, sense=2, receive=3, transmit=4)
QUICK = ["--algo", "prices", "--steps", 2_000, "--checkpoints", 1, "--selection-episodes", 0, "--episodes", 4]


def train(folder="run", **settings):
    chosen = {"algo": "prices", "steps": 2_000, "checkpoints": 1, "selection_episodes": 2, **settings}
    return agents.train(LINE, folder, progress=False, **chosen)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_trains_that_start_together_get_a_folder_each(monkeypatch):
    all_have_chosen, folders = threading.Barrier(4, timeout=30), []
    monkeypatch.setattr(agents, "train", lambda _, folder, **__: folders.append(folder) or all_have_chosen.wait())
    monkeypatch.setattr(command, "_report", lambda *_: None)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda seed: command.train("two-node", seed=seed), range(4)))
    assert sorted(folders) == [Path(f"runs/two-node-ppo-{number}") for number in (1, 2, 3, 4)]


def test_a_scenario_cut_at_any_line_end_is_noticed():
    train()
    lines = Path("run/scenario.toml").read_text().splitlines(keepends=True)
    for kept in range(len(lines)):
        Path("run/scenario.toml").write_text("".join(lines[:kept]))
        for use in (lambda: agents.load("run"), lambda: train(resume=True, steps=4_000)):
            with pytest.raises(InputError, match="scenario.toml: damaged or edited"):
                use()


@pytest.mark.parametrize("algo", ["prices", "dqn"])
def test_a_partly_zeroed_checkpoint_is_noticed(algo):
    if algo == "dqn":
        pytest.importorskip("stable_baselines3")
    train(algo=algo, steps=128)
    checkpoint = RunFolder("run").checkpoint
    whole = checkpoint.read_bytes()
    for start in np.linspace(0, len(whole) - 1_024, 12).astype(int):
        checkpoint.write_bytes(whole[:start] + bytes(1_024) + whole[start + 1_024 :])
        if checkpoint.read_bytes() != whole:
            with pytest.raises(InputError, match=f"{checkpoint.name}: damaged"):
                train(algo=algo, steps=256, resume=True)


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:9], lambda data: data[:-30], lambda data: bytes(len(data))]
)
def test_overwrite_replaces_a_run_whose_record_is_cut(damage, alone):
    train()
    record = damage(Path("run/run.json").read_bytes())
    if alone:
        shutil.rmtree("run")
        os.mkdir("run")
    Path("run/run.json").write_bytes(record)
    with pytest.raises(InputError, match="run.json"):
        train(resume=True)
    train(overwrite=True, seed=5)
    assert RunFolder("run").settings().seed == 5


@pytest.mark.parametrize("missing", ["steps", "curve", "0"])
def test_a_checkpoint_without_one_of_its_parts_is_named(missing):
    train()
    np.savez(
        "run/checkpoint.npz", **{key: part for key, part in np.load("run/checkpoint.npz").items() if key != missing}
    )
    with pytest.raises(InputError, match="checkpoint.npz"):
        train(resume=True)


@pytest.mark.parametrize("text", ["", "steps,mean,ci95\n0,1,2\n5,1", "steps,mean,ci95\n0,x,2\n"])
def test_a_damaged_curve_is_named_and_resuming_mends_it(text):
    train()
    Path("run/curve.csv").write_text(text)
    with pytest.raises(InputError, match="curve.csv: damaged"):
        RunFolder("run").load_curve()
    train(resume=True)
    assert RunFolder("run").load_curve().shape == (2, 3)


def test_overwrite_spares_another_programs_record():
    os.mkdir("run")
    Path("run/run.json").write_text('{"experiment": "mine"}')
    with pytest.raises(FileExistsError, match="not a run folder"):
        train(overwrite=True)


@pytest.mark.parametrize(
    ("files_that_fit", "name"),
    list(
        enumerate(["run.json", "scenario.toml", "run.json", "policy.npz", "prices.json", "checkpoint.npz", "curve.csv"])
    ),
)
def test_a_full_disk_names_the_file_and_the_run_resumes(bench, monkeypatch, files_that_fit, name):
    room = iter(range(files_that_fit))

    def fill(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    LINE.save("line.toml")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill)
        status, _, errors = bench("train", "line.toml", "--out", "run", "--no-progress", *QUICK)
    assert (status, errors.strip()) == (2, f"censor-bench: error: {Path('run', name)}: No space left on device")
    train(resume=True, selection_episodes=0)
    train("unbroken", selection_episodes=0)
    np.testing.assert_equal(RunFolder("run").weights(), RunFolder("unbroken").weights())
    assert RunFolder("run").curve.read_text() == RunFolder("unbroken").curve.read_text()


@pytest.mark.parametrize("flag", ["--seed", "--steps", "--epochs", "--episodes", "--gamma"])
def test_a_number_of_400_digits_gets_one_short_line(bench, flag):
    status, _, errors = bench("train", "two-node", flag, "9" * 400)
    assert (status, errors.count("\n")) == (2, 1)
    assert errors.startswith(f"censor-bench: error: {flag[2:]} ") and len(errors) < 200
    assert not any(Path().iterdir())


def test_a_huge_number_is_refused_in_python_too():
    with pytest.raises(InputError, match="gamma must be a number between 0 and 1"):
        train(gamma=10**400)


@pytest.mark.slow
def test_a_run_is_scored_on_its_own_recording_only_with_a_word(bench):
    own, other = np.random.default_rng(0).exponential(size=(2, 50))
    LINE.replace(importance=Replay(own)).save("own.toml")
    LINE.replace(importance=Replay(other)).save("other.toml")

    def says_so(*words):
        status, out, _ = bench(*words)
        assert status == 0
        return "scored on the readings that it learnt from" in " ".join(out.split())

    assert says_so("train", "own.toml", "--out", "run", *QUICK)
    assert says_so("compare", "own.toml", "--policies", "run", "--episodes", 4)
    assert not says_so("compare", "other.toml", "--policies", "run", "--episodes", 4)


def test_the_command_scores_on_days_that_training_never_met(bench, monkeypatch):
    scored = []
    monkeypatch.setattr(command, "_report", lambda _, scenario, __: scored.append(scenario))
    whole = LINE.replace(harvest=Harvest.trace(np.arange(80) % 9, slot=5, slots=8, day=4))
    whole.save("trace.toml")
    for words in (["trace.toml", *QUICK], ["trace.toml", "--resume"], ["--resume"]):
        assert "days of weather that training never met" in bench("train", *words)[2]
    (folder,) = Path("runs").iterdir()
    assert scored == [Scenario.load(folder / "scoring.toml")] * 3
    met, unmet = (np.add.outer(each.harvest.days, [0, 1]) for each in (RunFolder(folder).scenario(), scored[0]))
    assert not np.isin(unmet, met).any()
    whole.replace(harvest=Harvest.trace(np.arange(8), slot=5, day=4)).save("short.toml")
    assert "days of weather that it learnt from" in bench("train", "short.toml", *QUICK)[2]


def test_an_unfinished_run_is_scored_with_a_remark(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("agents.storage.events.EventLog.record", lambda *_: 1 / 0)  # After the first checkpoint
        train(checkpoints=2)
    with pytest.warns(UserWarning, match="unfinished"):
        assert "of 2,000 steps" in str(compare(LINE, ["run"], 4).notes)
    agents.train(LINE, "run", resume=True, progress=False)
    assert "unfinished" not in str(compare(LINE, ["run"], 4).notes)
