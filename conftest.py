"""What the examples in docstrings may use without importing it. Each runs in an empty folder."""

import pytest


@pytest.fixture(autouse=True)
def _docstring_examples(request):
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
