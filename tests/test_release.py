"""A program written against a release keeps working."""

import json
import pickle
import zipfile

import pytest
import release
import released_pickles
from folders import FORMATS

RELEASES = ("d6cec27", "ced50fe")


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


# The first release's baselines and threshold agent hold tables that the second release laid out anew.
FIRST_PICKLES = [entry for entry in pickled_names("d6cec27") if not entry[1].startswith(("policy", "agent ppo-thr"))]


@pytest.mark.parametrize(("commit", "name"), FIRST_PICKLES + pickled_names("ced50fe"))
def test_a_pickle_carries_on(commit, name):
    with zipfile.ZipFile(FORMATS / f"pickles-{commit}.zip") as archive:
        stored, expected = pickle.loads(archive.read(f"{name}.pickle")), json.loads(archive.read(f"{name}.json"))
    assert released_pickles.numbers(name, stored) == pytest.approx(expected, rel=1e-9)
