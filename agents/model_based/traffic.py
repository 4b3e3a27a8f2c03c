"""A hidden Markov model of the messages, fitted by the Baum-Welch algorithm.

A hidden regime z moves by a matrix P at the start of each slot, and gives each epoch a symbol: a source and a bin of
importance, or silence. Regimes are added one at a time, by splitting one in two, for as long as the Bayesian
information criterion improves. See Rabiner, "A Tutorial on Hidden Markov Models and Selected Applications in Speech
Recognition" (1989).
"""

import math
from typing import NamedTuple

import numpy as np

from censor_env.arrays import BoolArray, FloatArray, IntArray, RecordArray
from censor_env.simulator.api import compiled, record

# `regime` is -1 if it is hidden. An epoch is `complete` if no battery is empty, since an empty one may hide a message.
MESSAGE = record(importance="f8", epoch="i4", source="i2", regime="i2", complete="?")
BINS = 24
_MOST_REGIMES, _LONGEST_SLOT, _EPOCHS_FOR_SLOT = 4, 64, 2**16
_PRIOR_COUNT = 0.01  # So that nothing is impossible
_ITERATIONS, _TOLERANCE = 40, 2e-6  # The latter in log-likelihood an epoch


class TrafficModel(NamedTuple):
    """For Z regimes and N nodes."""

    regime_slot: int  # Epochs
    first_regime: FloatArray  # (Z,)
    regime_chain: FloatArray  # (Z, Z)
    emission: FloatArray  # (Z, N + 1, BINS): the chance of each source and bin; source N is silence.
    bin_edges: FloatArray  # (BINS - 1,)
    bin_means: FloatArray  # (N + 1, BINS)


class _Chain(NamedTuple):
    start: FloatArray
    transitions: FloatArray
    emission: FloatArray  # (Z, symbols)
    log_likelihood: float = -math.inf


@compiled
def _forward_backward(
    likelihood: FloatArray,
    begins: BoolArray,
    start: FloatArray,
    transitions: FloatArray,
    predicted: FloatArray,
    posterior: FloatArray,
    moves: FloatArray,
) -> float:
    """Fill each slot's `posterior` and the expected `moves`. Returns the log-likelihood. `predicted` is scratch."""
    slots, regimes = likelihood.shape
    log_likelihood = 0.0
    for slot in range(slots):
        total = 0.0
        for regime in range(regimes):
            prior = start[regime] if begins[slot] else 0.0
            for earlier in range(0 if begins[slot] else regimes):
                prior += posterior[slot - 1, earlier] * transitions[earlier, regime]
            predicted[slot, regime] = prior
            total += prior * likelihood[slot, regime]
        for regime in range(regimes):
            posterior[slot, regime] = predicted[slot, regime] * likelihood[slot, regime] / total
        log_likelihood += math.log(total)
    for slot in range(slots - 1, 0, -1):
        for earlier in range(0 if begins[slot] else regimes):
            filtered, posterior[slot - 1, earlier] = posterior[slot - 1, earlier], 0.0
            for regime in range(regimes):
                both = filtered * transitions[earlier, regime] * posterior[slot, regime] / predicted[slot, regime]
                moves[earlier, regime] += both
                posterior[slot - 1, earlier] += both
    return log_likelihood


def normalised(weights: FloatArray) -> FloatArray:
    """Each row as a distribution."""
    return weights / weights.sum(axis=-1, keepdims=True)


class _Slots:
    """How often each symbol came in each slot of a given length."""

    def __init__(self, messages: RecordArray, symbols: IntArray, nodes: int, length: int) -> None:
        from scipy import sparse

        firsts = np.flatnonzero(messages["epoch"] % length == 0)
        self.length, self.epochs = length, len(symbols)
        self.begins, self.regimes = messages["epoch"][firsts] == 0, messages["regime"][firsts]
        entries = messages["complete"].astype(float), symbols, np.append(firsts, len(symbols))
        self.counts = sparse.csr_array(entries, shape=(len(firsts), (nodes + 1) * BINS))

    def maximise(self, posterior: FloatArray, moves: FloatArray) -> _Chain:
        """The M step."""
        tallies = posterior[self.begins].sum(axis=0), moves, (self.counts.T @ posterior).T
        start, transitions, emission = (normalised(tally + _PRIOR_COUNT) for tally in tallies)
        return _Chain(start, transitions, np.ascontiguousarray(emission))

    def improve(self, chain: _Chain, iterations: int = _ITERATIONS) -> _Chain:
        """Baum-Welch. The log-likelihood is that before the last M step."""
        before = -math.inf
        for _ in range(iterations):
            logarithms = self.counts @ np.log(chain.emission).T
            largest = logarithms.T.copy().max(axis=0)
            likelihood, moves = np.exp(logarithms - largest[:, None]), np.zeros_like(chain.transitions)
            predicted, posterior = np.empty((2, *likelihood.shape))
            score = largest.sum() + _forward_backward(likelihood, self.begins, *chain[:2], predicted, posterior, moves)
            chain = self.maximise(posterior, moves)._replace(log_likelihood=score)
            if score - before < _TOLERANCE * self.epochs:
                break
            before = score
        return chain


def _split(chain: _Chain, regime: int, slot: int, generator: np.random.Generator) -> _Chain:
    """With two lasting regimes in place of one, which lean opposite ways in their sources and importance."""
    origins = np.append(np.arange(len(chain.start)), regime)
    halves = np.flatnonzero(origins == regime)
    shares = np.where(origins == regime, 0.5, 1.0)
    transitions = chain.transitions[origins][:, origins] * shares
    leaving = 0.5 - 0.5 * 0.95**slot
    transitions[np.ix_(halves, halves)] *= 2 * np.array([[1 - leaving, leaving], [leaving, 1 - leaving]])
    by_source = generator.standard_normal((chain.emission.shape[1] // BINS, 1))
    lean = 0.3 * (by_source + np.linspace(-1, 2, BINS)).ravel()
    emission = chain.emission[origins]
    emission[halves] *= np.exp([-lean, lean])
    return _Chain(chain.start[origins] * shares, transitions, normalised(emission))


def _with_best_slot(chain: _Chain, messages: RecordArray, symbols: IntArray, nodes: int) -> tuple[_Chain, int]:
    """From a chain that may move in any epoch: the slot that explains best where it does, and the chain over slots."""
    candidates = []
    for length in range(1, _LONGEST_SLOT + 1):
        slots = _Slots(messages, symbols, nodes, length)
        over_slots = chain._replace(transitions=np.linalg.matrix_power(chain.transitions, length))
        candidates.append((slots.improve(over_slots, 1), length))
    return max(candidates, key=lambda candidate: candidate[0].log_likelihood)


def _hidden_chain(messages: RecordArray, symbols: IntArray, nodes: int) -> tuple[_Chain, int]:
    generator, first = np.random.default_rng(0), (messages[:_EPOCHS_FOR_SLOT], symbols[:_EPOCHS_FOR_SLOT], nodes)
    single = _Chain(np.ones(1), np.ones((1, 1)), np.ones((1, (nodes + 1) * BINS)))
    epochs = _Slots(*first, 1)
    single = epochs.improve(single, 2)
    pair, length = epochs.improve(_split(single, 0, 1, generator)), 1
    if pair.log_likelihood > single.log_likelihood + len(np.unique(symbols)):  # More than its parameters would give
        pair, length = _with_best_slot(pair, *first)
    slots = _Slots(messages, symbols, nodes, length)
    chain, larger = slots.improve(single, 2), slots.improve(pair)
    penalty = len(np.unique(symbols)) * math.log(len(symbols)) / 2  # For the parameters of one more regime
    while larger.log_likelihood - penalty > chain.log_likelihood:
        chain, regimes = larger, len(larger.start)
        if regimes < _MOST_REGIMES:
            splits = [slots.improve(_split(chain, regime, length, generator)) for regime in range(regimes)]
            larger = max(splits, key=lambda split: split.log_likelihood)
    return chain, length if len(chain.start) > 1 else 1


def _observed_chain(messages: RecordArray, symbols: IntArray, nodes: int, regimes: int) -> tuple[_Chain, int]:
    changes = messages["epoch"][1:][np.diff(messages["regime"]) != 0]
    slots = _Slots(messages, symbols, nodes, int(np.gcd.reduce(changes)) or 1)
    known = np.eye(regimes)[slots.regimes]
    moves = known[:-1].T @ (known * ~slots.begins[:, None])[1:]
    return slots.maximise(known, moves), slots.length


def fit_traffic(messages: RecordArray, nodes: int, observed_regimes: int) -> TrafficModel:
    """From `MESSAGE`s in the order of their episodes, each from its epoch 0. Hidden regimes count as 0 observed."""
    sources, importance = messages["source"].astype(np.int64), messages["importance"]
    offered = importance[sources < nodes] if (sources < nodes).any() else importance
    edges = np.quantile(offered, 1 - np.linspace(1, 0, BINS + 1)[1:-1] ** 2)  # Finest among the most important
    symbols, size = sources * BINS + np.searchsorted(edges, importance), (nodes + 1) * BINS
    means = np.bincount(symbols, importance, size) / np.maximum(np.bincount(symbols, minlength=size), 1)
    if observed_regimes:
        chain, slot = _observed_chain(messages, symbols, nodes, observed_regimes)
    else:
        chain, slot = _hidden_chain(messages, symbols, nodes)
    emission = chain.emission.reshape(-1, nodes + 1, BINS)
    return TrafficModel(slot, chain.start, chain.transitions, emission, edges, means.reshape(-1, BINS))
