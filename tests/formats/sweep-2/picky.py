def policy(obs):
    return obs["importance"][0] >= 2
