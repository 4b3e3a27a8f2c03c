"""The arrays that kernels work on. Records keep their number low, since each array slows a call from Python."""

import enum
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..arrays import FloatArray, IntArray, RecordArray

Record: TypeAlias = Any  # An element of a structured array, whose fields are attributes in a kernel

NEVER = np.iinfo(np.int64).max
_CACHE_LINE = 64
BLOCK = 16  # Epochs whose messages are drawn together; a power of two


class Outcome(enum.IntEnum):
    """What became of an epoch's message, as in ``info["outcome"]``.

    SILENT: no connected source had one. CENSORED: its source, or a relay, chose not to send it. RECEIVED: it reached a
    sink. LOST: a link failed, or a battery on its route could not pay.

    Examples:
        >>> env = gym.make("CooperativeCensoring-v0", scenario=Scenario.line(2, energy=40))
        >>> _ = env.reset(seed=0)
        >>> Outcome(env.step(0)[-1]["outcome"]).name
        'CENSORED'
    """

    SILENT = 0
    CENSORED = 1
    RECEIVED = 2
    LOST = 3


SILENT, CENSORED, RECEIVED, LOST = (int(outcome) for outcome in Outcome)
EXPONENTIAL, UNIFORM, GAMMA, LOG_NORMAL, PARETO, DISCRETE, REPLAY = range(7)
CENSOR_COLUMN, RECEIVE_COLUMN, TRANSMIT_COLUMN, BYSTANDER_COLUMN = range(4)
BEYOND_PLAIN_RADIO, HARVESTS = 1, 2  # The flags of `Model.variant`


def record(**fields: str) -> np.dtype[np.void]:
    """The dtype of a C struct with these fields, each given as a NumPy type code."""
    return np.dtype(list(fields.items()), align=True)


RULES = record(attempts="i8", regime_slot="i8", radio="?", idles="?", overhears="?", lossy="?", reroute="?")
NODE = record(
    sense="i8",
    receive="i8",
    transmit="i8",
    overhear="i8",
    idle="i8",
    gateway="i8",  # 1 for a sink's neighbour, else 0
    first_link="i4",  # Its outgoing links are first_link:end_link.
    end_link="i4",
    home_link="i4",  # The link to its parent while every node lives
    first_child="i4",
    next_sibling="i4",
)
LINK = record(receiver="i8", probability="f8")
# One source in one phase of the traffic: its cell of Walker's alias table, and its importance distribution.
SOURCE = record(
    keep="f8",
    alias="i4",
    kind="i4",
    first="f8",  # The distribution's parameters
    second="f8",
    scale="f8",  # The mean if it is exponential, and else infinite
    first_atom="i4",
    end_atom="i4",
    until="i8",  # The epoch at which the phase ends
    has_future="?",  # It generates messages in this phase or a later one.
)
# A value that a discrete importance takes, with P(x >= value) and E[x; x >= value]; or one replayed reading.
ATOM = record(value="f8", tail="f8", tail_mean="f8", event="?")
CLIMATE = record(
    slot="i8",  # In epochs
    slots="i8",
    cloud="f8",  # The largest share of a gain that clouds take away
    spell_ends="f8",  # The chance in each slot that the clouds change
    geometric="?",  # Gains are drawn around their expectation, node by node.
)
SITE = record(capacity="i8", scale="f8")

STATUS = record(
    key="u8",  # Of the episode's random streams
    epoch="i8",
    source="i8",
    importance="f8",
    phase="i8",  # The row of `Model.sources`
    phase_end="i8",  # Or the start of the next slot, if that comes first
    block_end="i8",  # The epoch from which the messages drawn ahead no longer apply
    live_sources="i8",  # The episode is over at 0. With harvest, sources come back: it is 1 until the last slot ends.
    gateway_energy="i8",  # The sum of the batteries of the sinks' neighbours
    deaths="i8",
    total="f8",  # The return so far
    censored="i8",
    received="i8",
    lost="i8",
    events="i8",
    attempts="i4",  # On the latest hop
    is_event="?",
    underpaid="?",  # A node on the message's route could not pay in full.
    needs_repair="?",  # A node has died, and the routes are to be found anew.
    next_source=f"({BLOCK},)i4",
    next_importance=f"({BLOCK},)f8",
)
ROUTE = record(parent="i4", connected="?")
LEDGER = record(link="i8", distance="f8", died_at="i8", readings="i8")
# A message that left its source, and where it ended. A journal's entry 0 is a header, whose `epoch` counts the others.
SENDING = record(epoch="i8", holder="i8")
# A node's harvest: the current slot's whole gain, the fraction left over, and the episode's sums.
PANEL = record(gain="i8", carry="f8", clearness="f8", gained="i8", spilt="i8")


class Rules(NamedTuple):
    """RULES as values, which are constants to the compiler in the plain radio model."""

    attempts: int
    radio: bool
    idles: bool
    overhears: bool
    lossy: bool
    reroute: bool


class HarvestModel(NamedTuple):
    """A harvest, as constants."""

    climate: RecordArray  # (1,) CLIMATE
    sites: RecordArray  # (N,) SITE
    profile: FloatArray  # (rows, 1 or N) expected gains
    first_rows: IntArray  # Those of `profile` at which an episode may begin
    sink_first: IntArray  # (N,) the nodes, each after its parent


class Model(NamedTuple):
    """A scenario, as constants."""

    rules: RecordArray  # (1,) RULES
    nodes: RecordArray  # (N,) NODE
    links: RecordArray  # (links,) LINK, grouped by sender
    columns: IntArray  # (4, source, node) costs; empty in the radio model
    sources: RecordArray  # (phases · R, N + 1) SOURCE, by phase and then regime; the last of a row is silence
    atoms: RecordArray  # (atoms,) ATOM
    regime_chain: (
        FloatArray  # (R + 1, R): the next regime's cumulative distribution; the last row is the first regime's
    )
    harvest: HarvestModel | None
    # Its length is the sum of the flags that apply. That is part of its type, so each variant is compiled on its own.
    variant: tuple[bool, ...]


class State(NamedTuple):
    """One episode in progress; or many, with a leading axis of episodes on every array."""

    status: Record  # STATUS
    energy: IntArray  # (N,)
    routes: RecordArray  # (N + 1,) ROUTE; the last is silence, which is never connected
    ledger: RecordArray  # (N,) LEDGER: what ordinary epochs don't read, kept out of their cache lines
    journal: RecordArray  # (room,) SENDING; empty unless the regret is to be decomposed
    panels: RecordArray  # (N,) PANEL; may be empty without harvest


def allocate(count: int, nodes: int, panels: bool = True) -> State:
    """A zeroed state for `count` episodes."""
    memory = np.zeros(count * STATUS.itemsize + _CACHE_LINE, np.uint8)
    return State(
        np.ndarray(count, STATUS, memory, -memory.ctypes.data % _CACHE_LINE),
        np.zeros((count, nodes), np.int64),
        np.zeros((count, nodes + 1), ROUTE),
        np.zeros((count, nodes), LEDGER),
        np.zeros((count, 0), SENDING),
        np.zeros((count, nodes if panels else 0), PANEL),
    )
