"""What a leaderboard has to say beside its numbers."""

from collections.abc import Mapping, Sequence

from baselines import Yardstick
from censor_env import Scenario, Thresholds
from censor_env.core import FEWEST_MESSAGES, PolicyLike, checks, messages_a_battery, recording_epochs, shrink_limit

from .effort import Workload
from .rows import Score, labelled_events, share_of

_FEW_EPISODES = 10


def on_gap(name: str | None, best: Score | None, yardstick: Yardstick, shrink: int) -> list[str]:
    if best is None or not yardstick.value:
        return []
    earned, share = shrink * best.sample.mean(), share_of(best, yardstick)[0]
    return [
        f"The optimum lies between the best baseline played, {name}, which earns {earned:,.6g} ({share:.1%} of the "
        f"bound), and the bound, {shrink * yardstick.value:,.6g}. Each policy's share of both is shown."
    ]


def on_intervals(scores: Mapping[str, Score], yardstick: Yardstick, paired: bool) -> list[str]:
    sentences = ["± is a 95% interval."]
    if all(score.reduced is not None for score in scores.values()):
        sentences.append("Shares are variance-reduced by a control variate; returns are plain means.")
    elif yardstick.per_episode is not None:
        sentences.append("Shares are paired with each episode's own bound.")
    if paired:
        sentences.append("Differences from GCT use common random numbers.")
    return [" ".join(sentences)]


def on_shrinking(whole: Scenario, shrink: int, reading_units: Sequence[str]) -> list[str]:
    if shrink == 1:
        return []
    notes = [f"Simulated and solved with 1/{shrink:,} of each battery; totals and lifetimes are scaled back up."]
    if (messages := messages_a_battery(whole) / shrink) < FEWEST_MESSAGES:
        notes.append(f"That leaves a battery {messages:,.0f} messages, so none of this holds well for the whole ones.")
    if shrink > shrink_limit(whole, least_messages=0):
        left = "too few passes over the recording" if recording_epochs(whole) else "phases or slots too short"
        notes.append(f"That leaves {left} to stand for the whole.")
    if reading_units:
        notes.append(f"The smaller batteries were shown, in units, to {checks.listed(reading_units)}.")
    return notes


def on_effort(workload: Workload, asked: bool) -> list[str]:
    notes = []
    if workload.left_out:
        names = ", ".join(workload.left_out)
        notes.append(f"Left out, to finish in about half a minute: {names}. Name them to score them.")
    if workload.episodes < _FEW_EPISODES and not asked:
        notes.append(f"Only {workload.episodes} episodes fit in about half a minute; episodes= asks for more.")
    return notes


def on_recordings(whole: Scenario, own: Mapping[str, PolicyLike]) -> list[str]:
    notes = []
    if events := labelled_events(whole):
        notes.append(f"Events: how many of the {events:,} labelled readings arrived, on the recording's first pass.")
    if not recording_epochs(whole):
        return notes
    for name, policy in own.items():
        made_for = getattr(policy, "scenario", None)
        if isinstance(policy, Thresholds) or not isinstance(made_for, Scenario):
            notes.append(f"If {name} was trained on this recording, it is scored on the readings that it learnt from.")
        elif set(made_for.importance) & set(whole.importance) and recording_epochs(made_for):
            notes.append(f"{name} was made for this recording, so it is scored on the readings that it learnt from.")
    return notes


def on_truncation(scores: Mapping[str, Score]) -> list[str]:
    cut = {name: score.result.truncated.sum() for name, score in scores.items()}
    return [
        f"The environment of {name} cut {count:,} episode(s) short, and the yardstick is for whole ones."
        for name, count in cut.items()
        if count
    ]
