"""Fixtures for the tests and the docstrings' examples alike."""

import sys

import pytest


@pytest.fixture(autouse=True)
def _own_import_path(tmp_path_factory):
    """Loading a user's policy puts its folder on the path, where a later test would find its modules."""
    yield
    sys.path[:] = [folder for folder in sys.path if not str(folder).startswith(str(tmp_path_factory.getbasetemp()))]


@pytest.fixture(autouse=True)
def _docstring_examples(request):
    """What they may use without importing it. Each runs in an empty folder."""
    if not isinstance(request.node, pytest.DoctestItem):
        return
    import gymnasium
    import numpy

    import agents
    import baselines
    import censor_bench
    import censor_env

    names = request.getfixturevalue("doctest_namespace")
    names.update({name: getattr(censor_env, name) for name in censor_env.__all__})
    names.update(gym=gymnasium, np=numpy, agents=agents, baselines=baselines)
    names.update(censor_bench=censor_bench, censor_env=censor_env)
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
