"""What `censor-bench scenario` understood, for the user to check."""

from collections.abc import Sequence

from censor_env import Scenario
from censor_env.core import checks


def summarise(built: Scenario, understood: Sequence[str]) -> list[str]:
    """`understood` is what the readers noted of the files."""
    return [*_network(built), *understood, *_importance(built), *_timing(built)]


def _network(built: Scenario) -> list[str]:
    links = "" if built.links is None else f", {len(built.links):,} links"
    hops = built.routing.tree.depth.max()
    lines = [
        f"Scenario {built.name!r}: {built.num_nodes:,} node(s){links}",
        f"Sinks: {checks.listed(built.sinks, 10)}",
        f"Routes: {(built.parents < 0).sum():,} node(s) next to a sink, at most {hops:,} hop(s)",
    ]
    if (built.delivery < 1).any():
        chances = f"{built.delivery.min():.3f} to {built.delivery.max():.3f}"
        lines.append(f"Delivery on the routes' links: {chances}, with up to {built.retries} retries")
    return lines


def _importance(built: Scenario) -> list[str]:
    pairs = zip(built.importance, built.source_probability, strict=True)
    sources = [distribution for distribution, rate in pairs if rate > 0]
    traffic = (
        f"Importance: {' and '.join(sorted({source.name for source in sources}))}, from {len(sources):,} source(s)"
    )
    for field, what in [("values", "readings"), ("events", "labelled as events")]:
        if count := sum(len(getattr(source, field, ())) for source in sources if source.name != "discrete"):
            traffic += f", {count:,} {what}"
    if built.regimes is not None:
        traffic += f"; {built.regimes.count} regimes switch the traffic"
    return [traffic] if built.measure is None else [traffic, f"  It is {built.measure}"]


def _timing(built: Scenario) -> list[str]:
    if built.epoch_seconds is None:
        return []
    return [f"Time: {describe_timing(built, built.epoch_seconds)}"]


def describe_timing(scenario: Scenario, epoch_seconds: float) -> str:
    rates = scenario.mean_traffic.source_probability
    periods = epoch_seconds / rates[rates > 0]
    span = " to ".join(dict.fromkeys(f"{period:,.6g}" for period in (periods.min(), periods.max())))
    return (
        f"an epoch, one message in the whole network, lasts {epoch_seconds:,.6g} s, "
        f"so each source samples every {span} s"
    )
