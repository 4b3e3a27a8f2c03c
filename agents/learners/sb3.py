"""PPO, A2C, DQN and SAC from Stable-Baselines3, on either environment."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import stable_baselines3
import torch
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from censor_env import Scenario
from censor_env.arrays import Float32Array, IntArray

from ..pricing.prices import LearntPrices
from ..settings import TrainingSettings
from ..weights import Weights
from ..wrappers.priced_vec import PricedVecEnv
from ..wrappers.vec_env import ENV_IDS, CensoringVecEnv
from .base import Learner
from .torch_base import TorchLearner
from .wiring import mixing_matrix, node_actions, watched_columns

_ACTOR_PACE = 0.03  # SAC's actor's learning rate, as a share of its critic's
_TARGET_UPDATES = 25  # DQN's target network is renewed after this many vector steps.


class _Centred(BaseFeaturesExtractor):
    """Picks the network's inputs, and moves them from [0, 1] to where it learns faster."""

    def __init__(
        self, observation_space: spaces.Box, inputs: IntArray, gains: Float32Array, offsets: Float32Array
    ) -> None:
        super().__init__(observation_space, len(inputs))
        self._inputs, self._gains, self._offsets = map(torch.from_numpy, (inputs, gains, offsets))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return self._gains * observations[:, self._inputs] + self._offsets


def _gains_and_offsets(inputs: int, nodes: int, priced: bool) -> tuple[Float32Array, Float32Array]:
    """What moves the inputs to [-1, 1], unless the rewards are priced.

    At its price the average message loses, and an agent that notices this before it notices the importance stops
    sending for good. So there the importance is magnified, and the weather and the regime are played down.
    """
    gains, offsets = np.full(inputs, 2, np.float32), np.full(inputs, -1, np.float32)
    if priced:
        source, importance = slice(nodes, 2 * nodes + 1), 2 * nodes + 1
        weather = slice(importance + 1, None)
        offsets[source] = 0
        gains[importance], offsets[importance] = 10, -6
        gains[weather], offsets[weather] = 0.2, -0.1
    return gains, offsets


class _TrainingEnv(CensoringVecEnv):
    def __init__(self, learner: Learner) -> None:
        settings = learner.settings
        options: dict[str, Any] = {"flat": True} if settings.env == "original" else {"stretches": settings.stretches}
        super().__init__(learner.scenario, settings.lanes, ENV_IDS[settings.env], counts=False, **options)
        self._learner = learner
        self.wiring: dict[str, NDArray[Any]] = {"inputs": np.arange(self.native.single_observation_space.shape[0])}
        if settings.env == "threshold":
            self.wiring = {"inputs": watched_columns(learner.scenario), "mixing": mixing_matrix(learner.scenario)}
            self.action_space = spaces.Box(-1, 1, (len(self.wiring["mixing"]),), np.float32)
        self.native.reset(seed=learner.first_seeds(), options={"energy": learner.starting_energy()})

    def reset(self) -> Any:
        """Carry on with the episodes in progress, which a checkpoint may have brought."""
        return self.native.observe()

    def step_async(self, actions: NDArray[Any]) -> None:
        super().step_async(node_actions(actions, self.wiring["mixing"]) if "mixing" in self.wiring else actions)

    def _next_energy(self) -> IntArray:
        return self._learner.starting_energy()


class _ScaledRewards(VecEnvWrapper):
    def __init__(self, venv: VecEnv, factor: float) -> None:
        super().__init__(venv)
        self._factor = factor

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards * self._factor, dones, infos


class _SlowActorSac(stable_baselines3.SAC):
    """An actor as quick as its critic would chase the critic's errors."""

    def _update_learning_rate(self, optimizers: Any) -> None:
        super()._update_learning_rate(optimizers)
        self.actor.optimizer.param_groups[0]["lr"] *= _ACTOR_PACE


_ALGORITHMS = {
    "ppo": stable_baselines3.PPO,
    "a2c": stable_baselines3.A2C,
    "dqn": stable_baselines3.DQN,
    "sac": _SlowActorSac,
}


def _arguments(settings: TrainingSettings) -> dict[str, Any]:
    rollout = settings.lanes * settings.rollout
    on_policy = {"n_steps": settings.rollout, "gae_lambda": settings.gae_lambda, "ent_coef": settings.entropy}
    off_policy = {
        "buffer_size": max(settings.buffer_size, settings.lanes),
        "batch_size": settings.batch_size,
        "train_freq": settings.rollout,
        "gradient_steps": settings.updates,
        "learning_starts": 0,
    }
    # PPO's batches divide the rollout evenly.
    sizes = range(min(settings.batch_size, rollout), rollout + 1)
    batch = next(size for size in sizes if rollout % size == 0)
    arguments: dict[str, dict[str, Any]] = {
        "ppo": {**on_policy, "batch_size": batch, "n_epochs": settings.updates},
        "a2c": {**on_policy, "normalize_advantage": True, "use_rms_prop": False},
        "dqn": {**off_policy, "target_update_interval": _TARGET_UPDATES * settings.lanes},
        "sac": {**off_policy, "ent_coef": 0.0, "tau": 0.05},
    }
    return arguments[settings.algo]


class Sb3Learner(TorchLearner):
    def __init__(self, scenario: Scenario, settings: TrainingSettings) -> None:
        super().__init__(scenario, settings)
        self._env = _TrainingEnv(self)
        self._prices = LearntPrices(scenario) if settings.reward == "priced" else None
        if self._prices is None:
            rewarded = _ScaledRewards(self._env, settings.return_scale / self.scale.earnings)
        else:
            rewarded = _ScaledRewards(PricedVecEnv(self._env, self._prices), 1 / self.scale.message)
        inputs = self._env.wiring["inputs"]
        self._gains, self._offsets = _gains_and_offsets(len(inputs), scenario.num_nodes, self._prices is not None)
        self.model: Any = _ALGORITHMS[settings.algo](
            "MlpPolicy",
            rewarded,
            learning_rate=lambda _: self.learning_rate,
            gamma=settings.gamma,
            policy_kwargs={
                "net_arch": [settings.width] * settings.depth,
                "features_extractor_class": _Centred,
                "features_extractor_kwargs": {"inputs": inputs, "gains": self._gains, "offsets": self._offsets},
                "optimizer_kwargs": {"fused": True},
            },
            device="cpu",
            **_arguments(settings),
        )
        if settings.algo == "sac":  # Start from outputs of zero, as the others do.
            for parameter in self.model.actor.mu.parameters():
                torch.nn.init.zeros_(parameter)
        # The spread of the actions follows a schedule: left to itself, it collapses before the agent has learnt.
        self._spread = {name: part for name, part in self.model.policy.named_parameters() if "log_std" in name}
        for parameter in self._spread.values():
            parameter.requires_grad_(False)

    def learn(self, until: int, on_step: Callable[[], object]) -> dict[str, float]:
        model, logger = self.model, Logger(None, [])

        def follow(*_: object) -> bool:
            self.steps = model.num_timesteps
            on_step()
            return True

        model.set_logger(logger)
        model.action_space.seed(int(self.generator.integers(2**32)))
        model.num_timesteps = self.steps
        for name, parameter in self._spread.items():
            parameter.fill_(0 if name.endswith("weight") else math.log(self.noise))
        if self.settings.algo == "dqn":
            model.exploration_rate, model.exploration_schedule = self.noise, lambda _: self.noise
            model._n_calls = self.steps // self.settings.lanes  # noqa: SLF001 (Stable-Baselines3 has no setter.)
        model.learn(until - self.steps, follow, log_interval=None, reset_num_timesteps=False)
        if model.ep_info_buffer:
            logger.record("rollout/ep_rew_mean", np.mean([episode["r"] for episode in model.ep_info_buffer]))
            logger.record("rollout/ep_len_mean", np.mean([episode["l"] for episode in model.ep_info_buffer]))
        return dict(logger.name_to_value)

    def weights(self) -> Weights:
        policy = self.model.policy
        if self.settings.algo == "dqn":
            modules = [*policy.q_net.q_net]
        elif self.settings.algo == "sac":
            modules = [*policy.actor.latent_pi, policy.actor.mu]
        else:
            modules = [*policy.mlp_extractor.policy_net, policy.action_net]
        weights = dict(self._env.wiring)
        if self._prices is not None:
            weights.update(prices=self._prices.values.copy(), tilts=self._prices.tilts.copy())
        for layer, module in enumerate(module for module in modules if hasattr(module, "weight")):
            weights[f"weight{layer}"] = module.weight.detach().numpy().T.copy()
            weights[f"bias{layer}"] = module.bias.detach().numpy().copy()
        weights["bias0"] += (self._offsets[:, None] * weights["weight0"]).sum(axis=0)  # It takes over the centring.
        weights["weight0"] *= self._gains[:, None]
        return weights

    def _parts(self) -> dict[str, torch.nn.Module | torch.optim.Optimizer]:
        policy = self.model.policy
        if self.settings.algo == "sac":
            return {"policy": policy, "actor": policy.actor.optimizer, "critic": policy.critic.optimizer}
        return {"policy": policy, "optimiser": policy.optimizer}

    def _arrays(self) -> list[NDArray[Any]]:
        arrays = [*self._env.native.batch.checkpoint_arrays(), self._env.native.steps]
        if (buffer := getattr(self.model, "replay_buffer", None)) is not None:
            arrays += [buffer.observations, buffer.next_observations, buffer.actions, buffer.rewards, buffer.dones]
        return arrays if self._prices is None else arrays + self._prices.arrays()

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if (buffer := getattr(self.model, "replay_buffer", None)) is not None:
            laps, buffer.pos = divmod(self.steps // self.settings.lanes, buffer.buffer_size)
            buffer.full = laps > 0
