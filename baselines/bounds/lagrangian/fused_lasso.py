"""The proximal operator of a one-sided total variation penalty, for the prices of `bounds/known_weather.py`."""

from censor_env.arrays import FloatArray
from censor_env.simulator.api import compiled


@compiled
def fused_lasso_prox(
    prices: FloatArray, curvature: FloatArray, headroom: FloatArray, knots: FloatArray, ceilings: FloatArray
) -> None:
    """Replace each column y of `prices` by the w that minimises Σ curvature·(w - y)² / 2 + headroom·(w's rise)⁺.

    The method is that of Johnson, "A Dynamic Programming Algorithm for the Fused Lasso and L0-Segmentation" (2013). The
    derivative of the least cost so far, by the latest w, is piecewise linear and clipped to 0..headroom. `knots` holds
    each breakpoint, with its change of slope and of intercept.
    """
    periods = len(prices)
    for node in range(prices.shape[1]):
        first, end, clipped_at = periods, periods, 0.0
        for period in range(periods):
            own_slope = curvature[period, node]
            own_intercept = -own_slope * prices[period, node]

            slope, intercept = own_slope, own_intercept
            while first < end and slope * knots[first, 0] + intercept < 0.0:
                slope, intercept = slope + knots[first, 1], intercept + knots[first, 2]
                first += 1
            prices[period, node] = -intercept / slope
            if period == periods - 1:
                break
            first -= 1
            knots[first, 0], knots[first, 1], knots[first, 2] = prices[period, node], slope, intercept

            slope, intercept = own_slope, own_intercept + clipped_at
            clipped_at = headroom[period + 1, node]
            while end - 1 > first and slope * knots[end - 1, 0] + intercept > clipped_at:
                end -= 1
                slope, intercept = slope - knots[end, 1], intercept - knots[end, 2]
            ceilings[period] = (clipped_at - intercept) / slope
            knots[end, 0], knots[end, 1], knots[end, 2] = ceilings[period], -slope, clipped_at - intercept
            end += 1
        for period in range(periods - 2, -1, -1):
            prices[period, node] = max(min(prices[period + 1, node], ceilings[period]), prices[period, node])
