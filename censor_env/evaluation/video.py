"""A whole episode as a short video."""

import io
import itertools
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..arrays import IntArray, RecordArray
from ..constructors import Scenario, ScenarioLike
from ..episodes.batch import EpisodeBatch
from ..errors import InputError
from ..files import PathLike, check_free, check_known, write_file
from ..rendering.viewer import Viewer
from ..scenario import checks
from ..simulator.steps import step_hop, step_one
from .evaluate import PolicyLike, play_episodes, player_for
from .journal import SentMessages

MAX_FRAMES = 1_000
_PILLOW_FORMATS, _FFMPEG_FORMATS = (".gif", ".webp"), (".mp4", ".webm")


def record_video(
    policy: PolicyLike,
    scenario: ScenarioLike,
    path: PathLike,
    *,
    seed: int = 0,
    frames: int = 200,
    fps: int = 20,
    flat: bool = False,
    max_epochs: int | None = None,
    overwrite: bool = False,
) -> float:
    """Write a time lapse of the episode of `seed`, from its first epoch to its last, and return its return.

    Args:
        policy: Anything that `evaluate` takes; `scenario`, `flat` and `max_epochs` are as they are there.
        path: A .gif or .webp file; or .mp4 or .webm, which need the program ffmpeg.
        frames: How many, at evenly spaced epochs.
        fps: Frames a second.
        overwrite: Replace a file that is at `path`.

    Example:
        >>> record_video(lambda observation: 0, Scenario.line(2, energy=40), "silent.gif", frames=2)
        0.0
    """
    scenario, suffix = Scenario.load(scenario), Path(path).suffix.lower()
    frames, fps = checks.whole_number("frames", frames, 2, MAX_FRAMES), checks.whole_number("fps", fps, 1, 50)
    seed = checks.whole_number("seed", seed)
    limit = None if max_epochs is None else checks.whole_number("max_epochs", max_epochs, 1, 2**62)
    check_known([suffix], _PILLOW_FORMATS + _FFMPEG_FORMATS, "kind of video")
    if suffix in _FFMPEG_FORMATS and not shutil.which("ffmpeg"):
        raise InputError(f"{path}: writing {suffix} needs the program ffmpeg; install it, or write a .gif")
    if not overwrite:
        check_free(path)
    sent = SentMessages()
    result = play_episodes(player_for(policy, scenario, flat), scenario, 1, seed, max_epochs=limit, recorder=sent)
    moments = np.unique(np.linspace(0, result.epochs[0], frames).round().astype(np.int64))
    viewer = Viewer(scenario, "rgb_array")
    pictures = (viewer.frame(batch, 0) for batch in _replay(scenario, seed, sent.by_episode[0], moments))
    encode = _with_pillow if suffix in _PILLOW_FORMATS else _with_ffmpeg
    write_file(path, encode(pictures, suffix, fps), overwrite=overwrite)
    return float(result.returns[0])


def _replay(scenario: Scenario, seed: int, sendings: RecordArray, moments: IntArray) -> Iterator[EpisodeBatch]:
    """The episode as it stood at each of those epochs."""
    batch, censor_all = EpisodeBatch(scenario, 1), np.full(scenario.num_nodes, np.inf)
    batch.counter = None
    batch.restart([seed])
    sent_by_then = np.searchsorted(sendings["epoch"], moments)
    for moment, meanwhile in zip(moments, np.split(sendings, sent_by_then), strict=False):
        for epoch, last_holder in meanwhile[["epoch", "holder"]].tolist():
            batch.play(censor_all, until=np.array([epoch]))
            _send(batch, last_holder)
        batch.play(censor_all, until=np.array([moment]))
        yield batch


def _send(batch: EpisodeBatch, last_holder: int) -> None:
    """Send the current message, as far as the relay that dropped it, if one did."""
    if last_holder < 0:
        step_one(batch.model, batch.state, True)
        return
    holder, outcome = int(batch.state.status["source"][0]), -1
    while outcome < 0:
        holder, outcome = step_hop(batch.model, batch.state, holder, holder != last_holder)


def _with_pillow(pictures: Iterator[NDArray[np.uint8]], suffix: str, fps: int) -> bytes:
    from PIL import Image

    images = map(Image.fromarray, pictures)
    if suffix == ".gif":  # Pillow's default way to choose 256 colours takes ten times as long.
        images = (image.quantize(method=Image.Quantize.FASTOCTREE) for image in images)  # type: ignore[assignment]
    video = io.BytesIO()
    next(images).save(video, suffix[1:], save_all=True, append_images=images, duration=1000 // fps, loop=0)
    return video.getvalue()


def _with_ffmpeg(pictures: Iterator[NDArray[np.uint8]], suffix: str, fps: int) -> bytes:
    first = next(pictures)
    height, width, _ = first.shape
    raw_input = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{width}x{height}", "-r", str(fps), "-i", "-"]
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"video{suffix}")
        command = ["ffmpeg", "-loglevel", "error", *raw_input, "-pix_fmt", "yuv420p", str(draft)]
        with subprocess.Popen(command, stdin=subprocess.PIPE) as ffmpeg:
            assert ffmpeg.stdin is not None
            ffmpeg.stdin.writelines(picture.tobytes() for picture in itertools.chain([first], pictures))
        if ffmpeg.returncode:
            raise OSError(f"ffmpeg could not write the video; its exit status was {ffmpeg.returncode}")
        return draft.read_bytes()
