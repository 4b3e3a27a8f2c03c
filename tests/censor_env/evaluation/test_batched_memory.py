import numpy as np
import pytest
import torch
from own_models import SMALL, flat

from censor_env import Batched, HeldThresholds, Wrapped, evaluate


class Recurrent(torch.nn.Module):
    def __init__(self, inputs, outputs):
        super().__init__()
        self.cell, self.hidden = torch.nn.GRUCell(inputs, outputs), None

    def forward(self, rows):
        is_same_batch = self.hidden is not None and len(self.hidden) == len(rows)
        self.hidden = self.cell(rows, self.hidden if is_same_batch else None)
        return self.hidden


def above_the_last():
    last = {}

    def decide(rows):
        before, last[len(rows)] = last.get(len(rows), 0), rows[:, -1]
        return rows[:, -1] > before

    return decide


NODES, WIDTH = SMALL.num_nodes, 2 * SMALL.num_nodes + 2


@pytest.mark.parametrize(
    "make",
    [
        lambda: Batched(Recurrent(WIDTH, 2), flat=True),
        lambda: Batched(above_the_last(), flat=True),
        lambda: Wrapped(Batched(Recurrent(WIDTH, 2), flat=True), lambda: flat()),
        lambda: HeldThresholds(Batched(Recurrent(NODES, NODES)), SMALL),
    ],
)
def test_a_hidden_state_is_warned_of(make):
    torch.manual_seed(0)
    with pytest.warns(UserWarning, match="hidden state"):
        evaluate(make(), SMALL, 20)


@pytest.mark.filterwarnings("error")
def test_random_draws_are_no_hidden_state_and_the_check_takes_none(monkeypatch):
    generator = np.random.default_rng(0)
    checked = evaluate(Batched(lambda rows: generator.random(len(rows)) < 0.5, flat=True), SMALL, 20)
    monkeypatch.setattr("censor_env.evaluation.batched._MEMORY_CHECKS", 0)
    unchecked = evaluate(Batched(lambda rows: generator.random(len(rows)) < 0.5, flat=True), SMALL, 20)
    assert checked.returns.tolist() == unchecked.returns.tolist()
