"""Frames, and whole episodes as videos."""

import pickle
import shutil

import gymnasium as gym
import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image
from reference import diamond

import baselines
from censor_env import Harvest, Scenario, Thresholds, evaluate
from censor_env.evaluation import video
from censor_env.rendering.viewer import Viewer

SUNNY = Scenario.line(2, energy=30, harvest=Harvest.trace([0, 20, 40, 0] * 2, slot=10, day=4, scale=[1, 0.5]))
REROUTING = diamond(reroute=True, delivery=0.7, overhear=1, idle=1)
ORANGE = (255, 165, 0)


def started(scenario, mode="rgb_array", **options):
    env = gym.make("CooperativeCensoring-v0", scenario=scenario, render_mode=mode).unwrapped
    env.reset(seed=0, options=options)
    return env


def pixels_of(frame, colour):
    return (np.abs(frame - np.array(colour)).max(axis=2) <= 1).sum()


@pytest.mark.parametrize("scenario", [REROUTING, SUNNY], ids=["rerouting", "harvest"])
def test_a_frame_keeps_nothing_of_those_before_it(scenario):
    env = started(scenario)
    first = env.render()
    for _ in range(25):
        env.step(1)
        latest = env.render()
    assert np.array_equal(latest, pickle.loads(pickle.dumps(env)).render())
    assert np.array_equal(first, started(scenario).render()) and not np.array_equal(first, latest)


def test_a_node_has_the_colour_of_its_battery():
    half_full, line = colormaps["viridis"](0.5, bytes=True)[:3], Scenario.line(3, energy=100)
    counts = [pixels_of(started(line, energy=levels).render(), half_full) for levels in ([90, 90, 90], [50, 90, 90])]
    assert counts[0] < 200 and counts[1] > 500  # The colour bar has a little of it.


def test_the_sun_grows_with_the_harvest():
    env, text, areas = started(SUNNY), started(SUNNY, "ansi"), []
    for _ in range(3):
        areas.append(pixels_of(env.render()[:100], ORANGE))
        for _ in range(10):
            env.step(0)
    assert 0 == areas[0] < areas[1] < areas[2]
    for _ in range(20):
        text.step(0)
    assert "(day 1, 12:00)" in text.render() and "gained 40" in text.render()


def test_text_spells_out_control_characters():
    text = started(Scenario.line(2, names=["a\x1b[2J", "b\nc"], source_probability=[1, 0]), "ansi").render()
    assert "\x1b" not in text and r"Route: a\x1b[2J -> b\nc -> sink" in text


@pytest.mark.parametrize(
    "scenario, name",
    [
        (Scenario.line(4, energy=[900, 900, 300, 900], source_probability=0.1), "st"),
        (REROUTING, "adaptive"),
        (SUNNY, "ns"),
    ],
)
def test_a_video_shows_the_episode_that_evaluate_scores(scenario, name, tmp_path, monkeypatch):
    shown, draw = [], Viewer.frame

    def watched(viewer, batch, episode):
        shown.append(batch.state.status[episode].copy())
        return draw(viewer, batch, episode)

    monkeypatch.setattr(Viewer, "frame", watched)
    policy = baselines.make(name, scenario)
    total = video.record_video(policy, scenario, tmp_path / "episode.gif", seed=3, frames=4)
    for status in shown[1:]:
        result = evaluate(policy, scenario, 1, seed=3, max_epochs=status["epoch"])
        assert (status["total"], status["lost"]) == (pytest.approx(result.mean), result.lost[0])
    assert total == pytest.approx(shown[-1]["total"]) and not result.truncated[0]
    with Image.open(tmp_path / "episode.gif") as written:
        assert (written.n_frames, written.size) == (4, (800, 480))


def test_a_video_refuses_what_it_cannot_write(tmp_path, monkeypatch):
    policy, taken = Thresholds(0, SUNNY), tmp_path / "taken.gif"
    taken.write_text("mine")
    with pytest.raises(FileExistsError):
        video.record_video(policy, SUNNY, taken)
    with pytest.raises(ValueError, match="unknown kind of video '.avi'"):
        video.record_video(policy, SUNNY, tmp_path / "episode.avi")
    monkeypatch.setattr(shutil, "which", lambda _: None)
    with pytest.raises(ValueError, match="needs the program ffmpeg"):
        video.record_video(policy, SUNNY, tmp_path / "episode.mp4")
    assert list(tmp_path.iterdir()) == [taken] and taken.read_text() == "mine"


@pytest.mark.parametrize("suffix, mark", [("webp", b"WEBP"), ("mp4", b"ftyp"), ("webm", b"webm")])
def test_other_kinds_of_video(suffix, mark, tmp_path):
    if suffix != "webp" and not shutil.which("ffmpeg"):
        pytest.skip("ffmpeg is not installed")
    video.record_video(Thresholds(0, SUNNY), SUNNY, tmp_path / f"episode.{suffix}", frames=3)
    assert mark in (tmp_path / f"episode.{suffix}").read_bytes()[:64]
