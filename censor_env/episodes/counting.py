"""While one process counts epochs, as the suite does, the processes that it starts may play none."""

import os

from ..errors import InputError

COUNTING_PROCESS = "CENSOR_ENV_COUNTING_PROCESS"  # An environment variable, which children inherit: the process's id
OTHER_PROCESS = (
    "the suite cannot count epochs in another process, so its scenario cannot be played there; use envs.make_vec or "
    "envs.make_sb3, which are also faster than SubprocVecEnv and AsyncVectorEnv, or train outside the suite"
)


def require_counting_process() -> None:
    if os.environ.get(COUNTING_PROCESS) not in (None, str(os.getpid())):
        raise InputError(OTHER_PROCESS)
