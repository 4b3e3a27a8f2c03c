from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

SETTINGS = {"batch_size": 256, "n_epochs": 6, "gamma": 0.995, "gae_lambda": 0.96, "ent_coef": 0.02}


def learn(envs, budget, seed, lr=3e-3):
    count = envs.most_environments(32)  # Few enough for each to finish whole episodes
    env = VecNormalize(envs.make_sb3(count, flat=True), clip_obs=20, clip_reward=50)
    model = PPO("MlpPolicy", env, lambda left: lr * left, n_steps=2_048 // count, seed=seed, **SETTINGS)
    envs.watch(model)  # For the learning curve, and to be scored if the budget cuts `learn` short
    return model.learn(budget)
