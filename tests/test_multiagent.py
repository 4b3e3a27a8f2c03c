import pytest
from pettingzoo.test import api_test, seed_test
from reference import diamond

import baselines
from censor_env import Scenario, evaluate, multiagent

UNEQUAL = Scenario.tree([2, 2, 3, -1], energy=[60, 900, 500, 700], source_probability=0.2)


@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")
def test_pettingzoos_own_tests_pass():
    api_test(multiagent.env(UNEQUAL), num_cycles=500)
    seed_test(lambda: multiagent.env(UNEQUAL))


@pytest.mark.parametrize("scenario", [UNEQUAL, "two-node", diamond(reroute=True, delivery=0.7, overhear=1, idle=1)])
def test_st_gives_the_episodes_of_evaluate(scenario):
    policy, env = baselines.make("st", scenario), multiagent.env(scenario)
    thresholds, result = dict(zip(env.possible_agents, policy.thresholds(), strict=True)), evaluate(policy, scenario, 3)
    for episode in range(3):
        env.reset(seed=episode)
        totals = dict.fromkeys(env.agents, 0.0)
        for agent in env.agent_iter():
            observation, reward, ended, _, info = env.last()
            totals[agent] += reward
            env.step(None if ended else int(observation[-1] >= thresholds[agent]))
        assert list(totals.values()) == pytest.approx([result.returns[episode]] * len(totals))
        assert (info["generated"], info["received"]) == (result.generated[episode], result.received[episode])


def test_observations_are_local():
    env = multiagent.env(Scenario.line(3, source_probability=[1, 0, 0], energy=[50, 60, 70]))
    env.reset(seed=0)
    importance = env.last()[0][-1]
    env.step(1)
    seen = [env.observe(agent).tolist() for agent in env.agents]
    assert env.agent_selection == "node_1" and seen == [[44, 0, 0, 0], [55, 1, 0, importance], [70, 0, 0, 0]]
