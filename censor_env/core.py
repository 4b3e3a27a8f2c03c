"""What the other three packages need of this one beyond its public names. Not public."""

from ._compat import keep_released, released_names
from .constructors import ScenarioLike
from .envs.base import NativeVectorEnv, SingleEnv
from .envs.interface import Observer
from .envs.thresholds import MACRO_STEPS, MacroStepping
from .episodes.batch import EpisodeBatch
from .episodes.counting import COUNTING_PROCESS, OTHER_PROCESS, require_counting_process
from .episodes.gains import Weather, episode_gains, first_row_index
from .episodes.packing import model_of
from .evaluation.batched import one_torch_thread
from .evaluation.evaluate import (
    MAX_EPISODES,
    Player,
    PolicyLike,
    available_cores,
    play_episodes,
    player_for,
)
from .evaluation.isolation import isolated, restored
from .evaluation.journal import SentMessages
from .evaluation.policy import CompiledPolicy, Policy, ThresholdPolicy
from .evaluation.protocols import Baseline, Observation, Predictor
from .evaluation.result import half_interval, heavy_tail_warning
from .evaluation.snapshot import is_users_module
from .evaluation.stable_baselines import is_stable_baselines, is_stable_baselines_model
from .io.notes import collected_notes
from .io.units import Conversion, joules_text
from .locks import exclusive_lock
from .memory import free_memory
from .pickling import OwnsItsArrays
from .scenario import checks, endings, storage
from .scenario.description import KEYWORDS, once_per_scenario
from .scenario.distributions import grouped
from .scenario.facts import epoch_work, is_lossy, largest_payments, longest_life, mean_gains, mean_importance
from .scenario.settings import ScenarioSettings
from .scenario.shrinking import FEWEST_MESSAGES, messages_a_battery, recording_epochs, shrink_limit
from .scenario.tasks import IN_TRAINING, SCORED
from .scenario.topology import Links, Tree
from .task_ids import TASK_IDS
