"""Every recipe of the manual runs as it stands, and gives what it says."""

import re
import shlex
from pathlib import Path

import pytest
from PIL import Image

from censor_env import evaluate

PAGE = (Path(__file__).parents[1] / "docs" / "recipes.md").read_text("utf-8")
SECTIONS = {section.partition("\n")[0]: section for section in PAGE.split("\n## ")[1:]}


def blocks(heading, language):
    return re.findall(rf"```{language}\n(.*?)```", SECTIONS[heading], re.DOTALL)


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Run each block of a section on its own; gives their variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))

    def run(heading):
        namespaces = [{} for _ in blocks(heading, "python")]
        for block, namespace in zip(blocks(heading, "python"), namespaces, strict=True):
            exec(block, namespace)
        return namespaces

    return run


def row(leaderboard, name):
    return re.search(rf"^{name} +(.*)", leaderboard, re.MULTILINE)[1].split()


@pytest.mark.slow
def test_a_saved_model_scores_as_it_did_in_python(follow, bench, capsys):
    follow("Stable-Baselines3")
    in_python = capsys.readouterr().out
    (command,) = blocks("Stable-Baselines3", "sh")
    status, from_files, _ = bench(*shlex.split(command)[1:])
    assert status == 0 and row(from_files, "model.zip") == row(in_python, "mine")


def test_a_torch_agent_earns_what_it_does_one_step_at_a_time(follow):
    recipe, _ = follow("CleanRL, or your own torch agent")
    actor, torch = recipe["actor"], recipe["torch"]
    singly = evaluate(lambda seen: int(actor(torch.from_numpy(seen)).argmax()), "two-node", 50, flat=True)
    assert recipe["board"].rows[0].mean == pytest.approx(singly.mean)


def test_pettingzoo_policies_are_scored(follow, capsys):
    _, trained = follow("PettingZoo")
    assert float(row(capsys.readouterr().out, "mine")[0]) > 0
    assert all(weights.isfinite().all() for weights in trained["model"].policy.parameters())


@pytest.mark.filterwarnings("ignore:Installed censor-env version")  # That of an editable install can lag behind.
def test_a_minari_dataset_is_written_and_scored(follow, bench):
    (recipe,) = follow("Minari")
    assert recipe["env"].unwrapped.scenario == recipe["scenario"] and recipe["score"] > 0
    (command,) = blocks("Minari", "sh")
    assert bench(*shlex.split(command)[1:])[0] == 0
    assert len(recipe["minari"].load_dataset("censoring/two-node/gct-v0")) == 3


def test_the_video_is_written(follow):
    follow("Video")
    with Image.open("gct.gif") as video:
        assert video.n_frames == 20
