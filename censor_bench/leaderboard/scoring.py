"""`compare`: scoring several policies on the same episodes."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import baselines
from baselines import Yardstick
from baselines.core import ALL_NAMES, applicable
from baselines.regret import Records, control_variates_of, variance_reduced
from censor_env import InputError, Result, Scenario
from censor_env.core import (
    MAX_EPISODES,
    Player,
    PolicyLike,
    ScenarioLike,
    checks,
    endings,
    heavy_tail_warning,
    play_episodes,
    player_for,
)

from ..output import progress
from . import effort, remarks
from .board import Leaderboard
from .rows import Score, row_of, share_of
from .sources import blaming_policy, load_policy

REFERENCE = "gct"
_NO_GAP_FROM = 0.99  # The share of the bound from which a baseline is taken to have pinned the optimum
_SECONDS_FOR_A_RIVAL = 4.0  # A baseline that is played only in case it is the best
_MINUTES_TO_WARN_OF = 3
_Given: TypeAlias = str | PolicyLike


def compare(
    scenario: ScenarioLike,
    policies: Mapping[str, _Given] | Sequence[_Given] | None = None,
    episodes: int | None = None,
    seed: int = 0,
    *,
    shrink: int | None = None,
    quiet: bool = False,
    exact: bool = True,
    flat: bool = False,
    bracket: bool = True,
) -> Leaderboard:
    """Score policies on the same episodes, in the order given, against the tightest yardstick that is affordable.

    ```python
    board = compare("line10", {"mine": model, "gct": "gct"}, episodes=100)
    print(board)
    board.report("results/mine")
    ```

    Args:
        policies: A list, or a mapping from the rows' names; by default, all the baselines that apply. Each is anything
            that `evaluate` takes, a baseline's name, a run folder, "model.zip", "file.py:name" or "module:name".
            Loading the last three runs their code.
        episodes: By default, as many as take half a minute at most.
        seed: Of the first episode.
        shrink: Divides the batteries for the simulation. By default only vast ones are divided.
        quiet: Show no progress bar.
        exact: If false, the yardstick is the fluid bound at any size.
        flat: Give flat observations to the policies that do not say which they take.
        bracket: Where no baseline comes near the bound, play more of them, and give shares of the best too.
    """
    whole = Scenario.load(scenario)
    endings.require_sure_end(whole)
    seed = checks.whole_number("seed", seed)
    episodes = None if episodes is None else checks.whole_number("episodes", episodes, 1, MAX_EPISODES)
    asked_shrink = None if shrink is None else checks.whole_number("shrink", shrink, 1)

    listed = [] if policies is None else _by_name(policies)
    own = {name: _loaded(name, given) for name, given in listed if not _is_baseline(given)}
    played = whole.shrunk(asked_shrink or 1)
    players = _players(own, played, flat)
    shrink = asked_shrink or _default_shrink(whole, players)
    if asked_shrink is None and shrink > 1:
        played = whole.shrunk(shrink)
        players = _players(own, played, flat)
    listed = listed or _by_name(applicable(played))
    named = [str(given) for _, given in listed if _is_baseline(given)]
    reference = [REFERENCE] if played.harvest is None else []
    wanted = list(dict.fromkeys([*named, *reference]))
    programme = effort.plan_programme(
        played, wanted, reference if policies is None else wanted, players.values(), episodes
    )
    listed = [(name, given) for name, given in listed if name in own or given in programme.baselines]
    _warn_of_a_long_wait(players, played, programme.episodes)

    with progress.bar(
        f"Scoring on {whole.name}", programme.episodes * (len(programme.baselines) + len(own)), quiet
    ) as advance:
        shipped = {name: player_for(baselines.make(name, played), played) for name in programme.baselines}
        may_drop = any(player.drops_at_relays for player in [*shipped.values(), *players.values()])
        yardstick = baselines.yardstick(
            played, exact=exact, relay_drops=may_drop, episodes=programme.episodes, seed=seed
        )
        match = _Match(played, yardstick, programme.episodes, seed, advance)
        users = {name: match.play(player, name) for name, player in players.items()}
        entrants = {name: match.play(player) for name, player in shipped.items()}
        match.take_out_luck([*users.values(), *entrants.values()])
        best = match.best_short_of_bound(entrants, may_drop) if bracket and exact else None

    by_row = {name: users[name] if name in own else entrants[str(given)] for name, given in listed}
    gct = entrants[REFERENCE].score if reference else None
    best_score = None if best is None else entrants[best].score
    rows = [row_of(name, by_row[name].score, gct, best_score, yardstick, whole, shrink) for name, _ in listed]
    scores = {name: entrant.score for name, entrant in by_row.items()}
    notes = [
        *remarks.on_gap(best, best_score, yardstick, shrink),
        *remarks.on_intervals(scores, yardstick, paired=bool(reference)),
        *remarks.on_shrinking(whole, shrink, [name for name, player in players.items() if player.reads_units]),
        *remarks.on_effort(programme, asked=episodes is not None),
        *remarks.on_recordings(whole, own),
        *remarks.on_truncation(scores),
    ]
    if warning := heavy_tail_warning(played, min(score.result.generated.sum() for score in scores.values())):
        warnings.warn(warning, stacklevel=2)
        notes.append(f"Mind that {warning}.")
    scaled = dataclasses.replace(yardstick, value=yardstick.value and shrink * yardstick.value)
    records = {name: entrant.records for name, entrant in by_row.items()}
    return Leaderboard(whole, programme.episodes, seed, shrink, scaled, rows, best, notes, records)


def _is_baseline(given: _Given) -> bool:
    return isinstance(given, str) and given in ALL_NAMES


def _by_name(policies: Mapping[str, _Given] | Sequence[_Given]) -> list[tuple[str, _Given]]:
    if isinstance(policies, Mapping):
        pairs = [(str(name), _path_as_words(given)) for name, given in policies.items()]
    elif isinstance(policies, str):
        pairs = [(word.strip(), word.strip()) for word in policies.split(",")]
    elif hasattr(policies, "predict") or callable(policies):
        raise InputError('policies is a list or a mapping, as in {"mine": model, "gct": "gct"}')
    else:
        pairs = []
        for given in map(_path_as_words, policies):
            name = given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)
            is_taken = any(name == earlier and given is not other and given != other for earlier, other in pairs)
            pairs.append((f"{name} {len(pairs) + 1}" if is_taken else name, given))
    if not pairs:
        raise InputError("there are no policies to compare")
    return pairs


def _path_as_words(given: _Given) -> _Given:
    return str(given) if hasattr(given, "__fspath__") else given


def _loaded(name: str, given: _Given) -> PolicyLike:
    with blaming_policy(name):
        return load_policy(given) if isinstance(given, str) else given


def _players(own: Mapping[str, PolicyLike], scenario: Scenario, flat: bool) -> dict[str, Player]:
    players = {}
    for name, policy in own.items():
        with blaming_policy(name):
            players[name] = player_for(policy, scenario, flat)
    return players


def _warn_of_a_long_wait(players: Mapping[str, Player], played: Scenario, episodes: int) -> None:
    for name, player in players.items():
        if (minutes := effort.seconds_in_python(player, played, episodes) / 60) > _MINUTES_TO_WARN_OF:
            warnings.warn(
                f"policy {name!r} is asked at every epoch, so this may take some {minutes:,.0f} minutes; a larger "
                "--shrink shortens the episodes",
                stacklevel=3,
            )


def _default_shrink(whole: Scenario, players: Mapping[str, Player]) -> int:
    """Refuses a policy that might act otherwise on the smaller batteries."""
    shrink = effort.default_shrink(whole, players.values())
    reading_units = [name for name, player in players.items() if player.reads_units]
    if not reading_units:
        return shrink
    if effort.default_shrink(whole) == 1:  # Slow in Python, but within reach
        return 1
    raise InputError(
        f"policy {reading_units[0]!r} may read the batteries in units, and these are too vast to play by default; give "
        f"--shrink 1 (shrink=1) to play them whole, or --shrink {shrink} if it goes by their fractions"
    )


@dataclasses.dataclass
class _Entrant:
    score: Score
    records: Records


@dataclasses.dataclass(frozen=True)
class _Match:
    """The episodes that all policies play, and the yardstick for them."""

    scenario: Scenario
    yardstick: Yardstick
    episodes: int
    seed: int
    advance: Callable[[float], None]

    def play(self, player: Player, users_name: str | None = None) -> _Entrant:
        records = Records(self.scenario, self.yardstick, self.episodes, self.seed, player.drops_at_relays)

        def played() -> Result:
            return play_episodes(
                player, self.scenario, self.episodes, self.seed, progress=self.advance, recorder=records
            )

        if users_name is None:
            return _Entrant(Score(played(), None), records)
        with blaming_policy(users_name):
            return _Entrant(Score(played(), None), records)

    def take_out_luck(self, entrants: Sequence[_Entrant]) -> None:
        if not entrants or self.yardstick.per_episode is not None:
            return
        for entrant, luck in zip(entrants, control_variates_of([entrant.records for entrant in entrants]), strict=True):
            if luck is not None:
                entrant.score = entrant.score._replace(sharp=variance_reduced(entrant.score.result.returns, luck))

    def best_short_of_bound(self, entrants: dict[str, _Entrant], may_drop: bool) -> str | None:
        """The best baseline, if a gap stays between it and the bound. Rivals that are played join `entrants`."""
        if self.yardstick.kind != "bound" or not self.yardstick.value or self._is_pinned(entrants):
            return None
        rivals = {}
        for name in applicable(self.scenario):
            is_cheap = effort.baseline_seconds(name, self.scenario, self.episodes) <= _SECONDS_FOR_A_RIVAL
            if name not in entrants and is_cheap:
                player = player_for(baselines.make(name, self.scenario), self.scenario)
                if may_drop or not player.drops_at_relays:  # Or the bound might not hold for it
                    rivals[name] = dataclasses.replace(self, advance=lambda _: None).play(player)
        self.take_out_luck(list(rivals.values()))
        entrants.update(rivals)
        if not entrants or self._is_pinned(entrants):
            return None
        return max(entrants, key=lambda name: entrants[name].score.sample.mean())

    def _is_pinned(self, entrants: Mapping[str, _Entrant]) -> bool:
        return any((share_of(entrant.score, self.yardstick)[0] or 0) >= _NO_GAP_FROM for entrant in entrants.values())
