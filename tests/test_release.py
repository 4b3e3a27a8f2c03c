"""A program written against a release keeps working."""

import json
import pickle
import zipfile

import pytest
import release
import released_pickles
from folders import FORMATS

RELEASES = ("d6cec27", "ced50fe", "e6a8ff9")


@pytest.fixture(params=RELEASES)
def record(request):
    return json.loads((FORMATS / f"release-{request.param}.json").read_text())


def test_names_and_arguments_are_kept(record):
    today = release.names()
    for name, released in record["names"].items():
        assert name in today
        in_order = [parameter for parameter in released if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[name][: len(in_order)] == in_order, name
        assert all(parameter in today[name] for parameter in released), name
        added = [parameter for parameter in today[name] if parameter not in released]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name


def test_flags_are_kept(record):
    today = release.flags()
    for command, released in record["flags"].items():
        assert set(released) <= set(today[command])


def test_spaces_are_kept(record):
    assert release.spaces() == record["spaces"]


def test_a_seed_gives_the_same_episode(record):
    today = release.episodes()
    for name, released in record["episodes"].items():
        assert today[name] == pytest.approx(released, rel=1e-9), name


def pickled_names(commit):
    with zipfile.ZipFile(FORMATS / f"pickles-{commit}.zip") as archive:
        return [(commit, name.removesuffix(".json")) for name in archive.namelist() if name.endswith(".json")]


def stored_in(commit, file):
    with zipfile.ZipFile(FORMATS / f"pickles-{commit}.zip") as archive:
        return archive.read(file)


@pytest.mark.parametrize(("commit", "name"), [entry for commit in RELEASES for entry in pickled_names(commit)])
def test_a_pickle_carries_on(commit, name):
    # The second release replaced the adaptive rule. A pickle holds no rule, so the first release's plays the new one.
    played_as = "ced50fe" if name == "policy adaptive" else commit
    stored = pickle.loads(stored_in(commit, f"{name}.pickle"))
    expected = json.loads(stored_in(played_as, f"{name}.json"))
    assert released_pickles.numbers(name, stored) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", ["policy gct", "policy fluid", "agent ppo-threshold"])
def test_an_upgraded_pickle_plans_for_other_batteries_and_is_pickled_again(name):
    stored = pickle.loads(pickle.dumps(pickle.loads(stored_in("d6cec27", f"{name}.pickle"))))
    later = pickle.loads(stored_in("ced50fe", f"{name}.pickle"))
    assert stored.thresholds([300, 300]) == pytest.approx(later.thresholds([300, 300]))
