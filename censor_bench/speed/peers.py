"""Other libraries' compiled CartPoles. Each may use every core, and resets its episodes as they end."""

import warnings
from typing import Any

import numpy as np

from censor_env.arrays import IntArray

from .jobs import Job, batch_stepping


def _gymnax(actions: IntArray) -> dict[str, Job]:
    import gymnax
    import jax

    env, parameters = gymnax.make("CartPole-v1")
    count = actions.shape[1]

    @jax.jit
    def step(carry: Any, row: IntArray) -> tuple[Any, Any]:
        key, states = carry
        key, step_key = jax.random.split(key)
        keys = jax.random.split(step_key, count)
        observations, states, *outcomes, _ = jax.vmap(env.step, (0, 0, 0, None))(keys, states, row, parameters)
        return (key, states), (observations, *outcomes)

    with jax.default_device(jax.devices("cpu")[0]):
        keys = jax.random.split(jax.random.key(0), count)
        start = jax.random.key(1), jax.vmap(env.reset, (0, None))(keys, parameters)[1]
    start = jax.device_put(start, jax.devices("cpu")[0])  # Computations follow their data, so none runs on a GPU.
    rows, scan = actions.astype(np.int32), jax.jit(lambda carry, rows: jax.lax.scan(step, carry, rows))

    def called() -> float:
        carry = start
        for row in rows:
            carry, shown = step(carry, row)
            np.asarray(shown[0])  # A policy outside JAX waits for each observation.
        return rows.size

    def scanned() -> float:
        jax.block_until_ready(scan(start, rows))
        return rows.size

    return {"gymnax, a call a step": called, "gymnax, inside lax.scan": scanned}


def _envpool(actions: IntArray) -> dict[str, Job]:
    import envpool

    with warnings.catch_warnings(action="ignore"):  # Of its spaces' precision
        envs = envpool.make_gymnasium("CartPole-v1", num_envs=actions.shape[1], seed=0)
        envs.reset()
    return {"EnvPool": batch_stepping(envs.step, actions[: len(actions) // 10].astype(np.int32))}


def peer_jobs(actions: IntArray) -> tuple[dict[str, Job], list[str]]:
    """The jobs of the peers that are installed, for actions of shape (steps, num_envs), and the names of the others."""
    jobs, absent = dict[str, Job](), []
    for package, jobs_of in (("gymnax", _gymnax), ("envpool", _envpool)):
        try:
            jobs |= jobs_of(actions)
        except ImportError:
            absent.append(package)
    return jobs, absent
