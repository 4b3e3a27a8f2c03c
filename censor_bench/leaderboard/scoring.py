"""`compare`: scoring several policies on the same episodes."""

import dataclasses
import functools
import warnings
from collections.abc import Mapping, Sequence

import baselines
from baselines.core import applicable, progress_shown_by
from censor_env import InputError, Scenario
from censor_env.core import (
    MAX_EPISODES,
    Player,
    PolicyLike,
    ScenarioLike,
    checks,
    endings,
    heavy_tail_warning,
    player_for,
)

from ..output import progress
from . import effort, remarks
from .board import Leaderboard
from .entrants import Given, UsersPolicy, by_name, is_baseline
from .match import Match
from .rows import row_of
from .sources import blaming_policy, parse

REFERENCE = "gct"  # Where it applies, every row has its difference from this baseline.
_MINUTES_TO_WARN_OF = 3


def compare(
    scenario: ScenarioLike,
    policies: Mapping[str, Given] | Sequence[Given] | None = None,
    episodes: int | None = None,
    seed: int = 0,
    *,
    shrink: int | None = None,
    quiet: bool = False,
    exact: bool = True,
    flat: bool = False,
    bracket: bool = True,
) -> Leaderboard:
    """Score policies with common random numbers, against the exact optimum or the tightest affordable bound.

    Args:
        scenario: A `Scenario`, a built-in name or a scenario file.
        policies: A list, or a mapping from the rows' names; by default, all the baselines that apply. Each is anything
            that `evaluate` takes, a baseline's name, a run folder, "model.zip", "policy.pkl", "file.py:name" or
            "module:name". Loading the last four runs their code.
        episodes: For each policy. By default, as many as take half a minute at most.
        seed: Of the first episode.
        shrink: Divides the batteries for the simulation. By default only those too large to simulate are divided.
        quiet: Show no progress.
        exact: If false, the yardstick is the fluid bound at any size.
        flat: Give flat observations to the policies that do not say which they take.
        bracket: Where no baseline comes near the bound, play more of them, and give shares of the best too.

    Returns:
        A leaderboard with a row for each policy, in the order given.

    Raises:
        InputError: If a policy cannot be found, or cannot be played on the scenario. An exception in a policy's own
            code comes through as it is, with a note that names the policy.

    Example:
        >>> line = Scenario.line(2, energy=40)
        >>> board = censor_bench.compare(line, {"mine": Thresholds(1, line), "optimal": "dp"}, episodes=20)
        >>> [row.name for row in board.rows], round(board.rows[1].share, 6)
        (['mine', 'optimal'], 1.0)
    """
    whole = Scenario.load(scenario)
    endings.require_sure_end(whole)
    seed = checks.whole_number("seed", seed)
    episodes = None if episodes is None else checks.whole_number("episodes", episodes, 1, MAX_EPISODES)
    shrink = None if shrink is None else checks.whole_number("shrink", shrink, 1)
    listed = [] if policies is None else by_name(policies)
    own = _load({name: given for name, given in listed if not is_baseline(given)}, quiet)
    shrink, played, players = _prepare(whole, shrink, own, flat)

    usual = applicable(played)
    listed = listed or by_name(usual)
    reference = [REFERENCE] if REFERENCE in usual else []
    wanted = list(dict.fromkeys([*(str(given) for name, given in listed if name not in own), *reference]))
    needed = reference if policies is None else wanted
    workload = effort.choose_workload(played, wanted, needed, players.values(), episodes)
    listed = [(name, given) for name, given in listed if name in own or given in workload.baselines]
    _warn_of_a_long_wait(players, played, workload.episodes)

    with progress_shown_by(functools.partial(progress.bar, quiet=quiet)):
        shipped = _plan_baselines(workload.baselines, played, quiet)
        may_drop = any(player.drops_at_relays for player in [*shipped.values(), *players.values()])
        with progress.activity("Computing the yardstick", quiet):
            yardstick = baselines.yardstick(
                played, exact=exact, relay_drops=may_drop, episodes=workload.episodes, seed=seed
            )
        match = Match(played, yardstick, workload.episodes, seed)
        with progress.bar(f"Scoring on {whole.name}", workload.episodes * (len(shipped) + len(own)), quiet) as advance:
            own_scores = {}
            for name, player in players.items():
                with own[name].watched():
                    own_scores[name] = match.play(player, advance)
            shipped_scores = {name: match.play(player, advance) for name, player in shipped.items()}
            match.reduce_variance([*own_scores.values(), *shipped_scores.values()])
        with progress.activity("Looking for the best baseline", quiet):
            best = match.best_below_bound(shipped_scores, may_drop) if bracket and exact else None

    scores = {name: own_scores[name] if name in own else shipped_scores[str(given)] for name, given in listed}
    gct = shipped_scores[REFERENCE] if reference else None
    best_score = None if best is None else shipped_scores[best]
    rows = [row_of(name, scores[name], gct, best_score, yardstick, whole, shrink) for name, _ in listed]
    notes = [
        *remarks.on_gap(best, best_score, yardstick, shrink),
        *remarks.on_intervals(scores, yardstick, paired=bool(reference)),
        *remarks.on_shrinking(whole, shrink, [name for name, player in players.items() if player.reads_units]),
        *remarks.on_effort(workload, asked=episodes is not None),
        *remarks.on_recordings(whole, {name: user.policy for name, user in own.items()}),
        *remarks.on_truncation(scores),
        *(f"Warning from {name}: {text}" for name, user in own.items() for text in user.warnings),
    ]
    if warning := heavy_tail_warning(played, min(score.result.generated.sum() for score in scores.values())):
        warnings.warn(warning, stacklevel=2)
        notes.append(f"Mind that {warning}.")
    scaled = dataclasses.replace(yardstick, value=yardstick.value and shrink * yardstick.value)
    records = {name: score.records for name, score in scores.items()}
    return Leaderboard(whole, workload.episodes, seed, shrink, scaled, rows, best, notes, records)


def _load(policies: Mapping[str, str | PolicyLike], quiet: bool) -> dict[str, UsersPolicy]:
    """Every name and file is checked before the first is loaded, which can take seconds."""
    for name, given in policies.items():
        if isinstance(given, str):
            with blaming_policy(name):
                parse(given)
    loaded = {}
    for name, given in policies.items():
        with progress.activity(f"Loading {name}", quiet):
            loaded[name] = UsersPolicy(name, given)
    return loaded


def _prepare(
    whole: Scenario, shrink: int | None, own: Mapping[str, UsersPolicy], flat: bool
) -> tuple[int, Scenario, dict[str, Player]]:
    """The batteries' divisor, the scenario as it is played, and how to play each of the user's policies on it."""
    played = whole.shrunk(shrink or 1)
    players = {name: user.player(played, flat) for name, user in own.items()}
    if shrink is None and (chosen := _default_shrink(whole, players)) > 1:
        return _prepare(whole, chosen, own, flat)
    return shrink or 1, played, players


def _default_shrink(whole: Scenario, players: Mapping[str, Player]) -> int:
    """Refuses a policy that might act otherwise on the smaller batteries."""
    shrink = effort.default_shrink(whole, players.values())
    reading_units = [name for name, player in players.items() if player.reads_units]
    if not reading_units:
        return shrink
    if effort.default_shrink(whole) == 1:  # Slow in Python, but within reach
        return 1
    raise InputError(
        f"policy {reading_units[0]!r} may read the batteries in units, and these are too large to play by default; "
        f"give shrink=1 to play them whole, or shrink={shrink} if it goes by their fractions"
    )


def _plan_baselines(names: Sequence[str], played: Scenario, quiet: bool) -> dict[str, Player]:
    """Those that may be refused go first, so that no other plan is made in vain."""
    usual, players = applicable(played), {}
    for name in sorted(names, key=lambda name: name in usual):
        with progress.activity(f"Planning {name}", quiet):
            players[name] = player_for(baselines.make(name, played), played)
    return {name: players[name] for name in names}


def _warn_of_a_long_wait(players: Mapping[str, Player], played: Scenario, episodes: int) -> None:
    for name, player in players.items():
        if (minutes := effort.seconds_in_python(player, played, episodes) / 60) > _MINUTES_TO_WARN_OF:
            warnings.warn(
                f"policy {name!r} is asked at every epoch, so this may take some {minutes:,.0f} minutes; a larger "
                "shrink= shortens the episodes",
                stacklevel=3,
            )
