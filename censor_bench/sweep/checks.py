"""Finding out, before any cell runs, whether each policy can."""

import dataclasses
import inspect
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from censor_env import InputError, Scenario
from censor_env.core import player_for
from censor_env.files import check_known

from ..clashes import require_ours
from ..leaderboard.sources import load_policy
from ..output.terminal import note
from .cells import Cell, Finished
from .workers import Workers, run_job


@dataclasses.dataclass(frozen=True)
class _Check:
    """The `Job` of checking one policy's cells. It fails if none can run, and else lists why some cannot."""

    cells: Sequence[Cell]
    code: str | None
    origin: Path | None

    def run(self, scratch: Path) -> Finished:
        refusals = []
        for cell in self.cells:
            try:
                cell.check(scratch)
            except InputError as error:
                refusals.append(error)
        if len(refusals) == len(self.cells):
            raise refusals[0]
        return Finished({"refusals": list(dict.fromkeys(map(str, refusals)))})

    def report(self, finished: Finished) -> None:
        if (failure := finished.failure) is not None:
            failure.show_traceback()
            label = f"policy {self.cells[0].coordinates()['policy']!r}"
            raise InputError(failure.summary if label in failure.summary else f"{label}: {failure.summary}")
        note(*(f"Some cells will fail: {refusal}" for refusal in (finished.scores or {})["refusals"]))


def check_cells(cells: Sequence[Cell], workers: Workers) -> None:
    """Refuse a policy that can run in none of its cells. A user's code is loaded only where the cells will run."""
    by_policy: dict[object, dict[str, Cell]] = {}
    for cell in cells:
        place = {**cell.coordinates(), "seed": None}  # One seed stands for all.
        by_policy.setdefault((place["policy"], cell.code), {}).setdefault(str(place), cell)
    for_workers = []
    for first, *others in (group.values() for group in by_policy.values()):
        check = _Check([first, *others], first.code, first.origin)
        if check.code or workers.scheduler:
            for_workers.append(check)
        else:
            check.report(run_job(check))
    with workers.run(for_workers) as stream:
        for check, finished in stream:
            check.report(finished)


def check_training(settings: Mapping[str, object], scenario: Scenario) -> None:
    """Refuse settings of `agents.train` that need a missing package, or do not suit the scenario."""
    require_ours("agents")
    from agents.core import WITHOUT_NETWORK, checked, choose, default_algo, require_extra

    given = checked(settings)
    if (given.get("algo") or default_algo(scenario, given)) not in WITHOUT_NETWORK:
        require_extra()
    choose(scenario, given)


def check_policy(words: str, scenario: Scenario) -> None:
    """Load a policy, which runs its code, and refuse it if it cannot be played on the scenario."""
    policy = load_policy(words)
    if inspect.isfunction(policy):
        check_function(policy, "observation")
    player_for(policy, scenario)


def check_function(function: object, *arguments: str, keywords: Collection[str] = ()) -> None:
    """Refuse what cannot be called with these arguments by position, and these `keywords`."""
    wanted = f"a function of ({', '.join([*arguments, *keywords])})"
    if not callable(function):
        raise InputError(f"it is {function!r:.60}, not {wanted}")
    try:
        signature = inspect.signature(function, follow_wrapped=False)  # A decorator may supply arguments.
    except ValueError:  # Compiled functions may have none to read.
        return
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values()):
        check_known(keywords, list(signature.parameters)[len(arguments) :] or ["none"], "setting")
    try:
        signature.bind(*arguments, **dict.fromkeys(keywords))
    except TypeError as error:
        raise InputError(f"it takes {signature}, but must be {wanted}: {error}") from None
