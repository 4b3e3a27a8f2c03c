"""The policies of a comparison: their names, and what they raise or warn of."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TextIO, TypeAlias

import baselines
from baselines.core import ALL_NAMES
from censor_env import InputError, Scenario
from censor_env.core import Player, PolicyLike, player_for

from .sources import blaming_policy, listed, load_policy, named

Given: TypeAlias = str | os.PathLike[str] | PolicyLike  # A policy, or the words that name one

_MOST_WARNINGS = 5  # Of each kind. A policy may warn at every epoch, with another number each time.


def is_baseline(given: Given) -> bool:
    return isinstance(given, str) and given in ALL_NAMES


def by_name(policies: Mapping[str, Given] | Sequence[Given]) -> list[tuple[str, str | PolicyLike]]:
    """Each policy with the name of its row."""
    if isinstance(policies, Mapping):
        pairs = [(str(name), _path_as_words(given)) for name, given in policies.items()]
    elif isinstance(policies, str):
        return by_name(listed([policies]))
    elif hasattr(policies, "predict") or callable(policies) or not isinstance(policies, Iterable):
        raise InputError('policies is a list or a mapping, as in {"mine": model, "gct": "gct"}')
    else:
        pairs = []
        for given in map(_path_as_words, policies):
            name = getattr(given, "__name__", type(given).__name__)
            if isinstance(given, str):
                name, given = named(given)
            is_taken = any(name == earlier and given is not other and given != other for earlier, other in pairs)
            pairs.append((f"{name} {len(pairs) + 1}" if is_taken else name, given))
    if not pairs:
        raise InputError("there are no policies to compare")
    return pairs


def _path_as_words(given: Given) -> str | PolicyLike:
    return os.fspath(given) if isinstance(given, os.PathLike) else given


def policy_of(given: str | PolicyLike, scenario: Scenario) -> PolicyLike:
    """The policy that some words name, a baseline's included; or the one given."""
    if not isinstance(given, str):
        return given
    return baselines.make(given, scenario) if is_baseline(given) else load_policy(given)


class UsersPolicy:
    """A policy that is no baseline, so that loading or playing it may run the user's code."""

    def __init__(self, name: str, given: str | PolicyLike) -> None:
        self.name = name
        self.warnings: list[str] = []
        with self.watched():
            self.policy = load_policy(given) if isinstance(given, str) else given

    def player(self, scenario: Scenario, flat: bool) -> Player:
        with self.watched():
            return player_for(self.policy, scenario, flat)

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """Name the policy in errors, and keep its warnings whatever the caller's filters, to which they then go."""
        caught: dict[str, tuple[Warning | str, type[Warning], str, int]] = {}

        def keep(message: Warning | str, kind: type[Warning], file: str, line: int, *_: TextIO | str | None) -> None:
            if sum(kind is earlier for _, earlier, _, _ in caught.values()) < _MOST_WARNINGS:
                caught[" ".join(str(message).split())] = message, kind, file, line

        try:
            with blaming_policy(self.name), warnings.catch_warnings():
                warnings.simplefilter("default", UserWarning)
                warnings.showwarning = keep  # type: ignore[assignment]
                yield
        finally:
            for text, (message, kind, file, line) in caught.items():
                if text in self.warnings:
                    continue
                if issubclass(kind, UserWarning | RuntimeWarning):  # A deprecation says nothing of a score.
                    self.warnings.append(text)
                warnings.warn_explicit(message, kind, file, line)
