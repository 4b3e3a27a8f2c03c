from censor_env import Thresholds, evaluate


def learn(envs, budget, seed):
    policy = Thresholds(1 + seed, envs.scenario)
    evaluate(policy, envs.scenario, 3)
    return policy
