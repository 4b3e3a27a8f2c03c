"""The baselines: the paper's NS, ST, SF, CT and GCT, and ours."""

from censor_env.core import released_names

__getattr__ = released_names(__name__)
