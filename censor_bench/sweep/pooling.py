"""One row of scores from those of several seeds."""

from collections.abc import Sequence

import numpy as np

from censor_env.core import half_interval

from .cells import EARLIER, Scores

METHOD = "± is a 95% interval: over the seeds where there are several, else over the episodes."


def _pooled_field(rows: Sequence[Scores], key: str) -> object:
    estimate = "mean" if key == "ci95" else key.removesuffix("_ci95")  # Of an interval, the field that it is for
    values = [row.get(estimate) for row in rows]
    are_numbers = all(type(value) in (int, float) for value in values)
    if estimate != key:
        return half_interval(np.array(values)) if are_numbers else None
    if all(value == values[0] for value in values):
        return values[0]
    return float(np.array(values).mean()) if are_numbers else None


def pooled_over_seeds(rows: Sequence[Scores]) -> Scores:
    """Means, with Student's intervals over the seeds. A share is the mean of shares, each of its own yardstick.

    What a row lacks is None, and so is a word on which the rows differ.
    """
    pooled = dict(rows[0]) if len(rows) == 1 else {key: _pooled_field(rows, key) for key in rows[0]}
    is_partly_earlier = len({EARLIER in row for row in rows}) > 1
    if is_partly_earlier or pooled["yardstick"] is None:
        pooled.update(yardstick="mixed", yardstick_value=None, share=None, share_ci95=None)
    return {**pooled, "seeds": len(rows)}
