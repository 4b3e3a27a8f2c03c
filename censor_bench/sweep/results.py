"""A sweep's table and report, made from its stored cells."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any

from ..output import figures
from ..output.report import Section, write_report
from ..output.tables import Table, percentage, with_interval
from .cells import EARLIER, Scores
from .grid import GridCell
from .pooling import METHOD, pooled_over_seeds
from .store import Store

_MOST_FIGURES, _MOST_REMARKS = 24, 8


def publish(store: Store, title: str, cells: Sequence[GridCell]) -> tuple[Table, list[str]]:
    """Write results.csv and the report. Returns the summary over seeds, and the remarks on it."""
    records = [{**cell.coordinates(), **(store.scores(cell) or {}), **store.failure_fields(cell)} for cell in cells]
    axes = ["scenario", *cells[0].parameters]
    pooled = _pooled_over_seeds([record for record in records if "mean" in record], [*axes, "policy"])
    lines = [[*map(str, place), *_summarised(row)] for place, row in pooled.items()]
    summary = Table([*axes, "policy", "Seeds", "Return", "Share", "Yardstick"], lines, labels=len(axes) + 1)
    remarks = _remarks(records, len(store.failures))
    sections = [Section("results", "Results", remarks, table=summary, records=records), *_figures(pooled, axes)]
    if store.failures:
        sections.insert(0, _failures(records, [*axes, "policy", "seed"]))
    write_report(store.folder, title, [f"{len(cells):,} cells of {cells[0].episodes:,} episodes."], sections)
    possible_figures = {f"figure-{index + 1}" for index in range(_MOST_FIGURES)}
    store.mark_published((cell.key for cell in cells), possible_figures - {section.key for section in sections})
    return summary, remarks


def _remarks(records: Sequence[Scores], failed: int) -> list[str]:
    remarks = [METHOD]
    if failed:
        remarks.append(f"{failed:,} cell(s) failed, and are in no row.")
    if earlier := sum(EARLIER in record for record in records):
        remarks.append(
            f"{earlier:,} cell(s) were stored by an earlier release: their shares have no variance reduction, and "
            "its yardsticks and baselines may differ. A row that mixes them with new cells has no share. Another "
            "--out scores all anew."
        )
    of_cells = list(dict.fromkeys(f"{row['scenario']}: {row['remarks']}" for row in records if row.get("remarks")))
    more = ["results.csv has more remarks."] if len(of_cells) > _MOST_REMARKS else []
    return [*remarks, *of_cells[:_MOST_REMARKS], *more]


def _summarised(row: Scores) -> list[str]:
    share = percentage(row["share"], row["share_ci95"])
    yardstick = f"earlier {row['yardstick']}" if row.get(EARLIER) else row["yardstick"]
    return [str(row["seeds"]), with_interval(row["mean"], row["ci95"]), share, yardstick]


def _failures(records: Sequence[Scores], keys: Sequence[str]) -> Section:
    lines = [[str(record[key]) for key in [*keys, "error"]] for record in records if record["error"]]
    table = Table([*keys, "Error"], lines, labels=len(keys) + 1)
    advice = ["results.csv has their tracebacks. Running the sweep again retries them."]
    return Section("failures", "Failed cells", advice, table=table)


def _pooled_over_seeds(records: Sequence[Scores], keys: Sequence[str]) -> dict[tuple[object, ...], Scores]:
    groups = collections.defaultdict(list)
    for record in records:
        groups[tuple(record[key] for key in keys)].append(record)
    return {place: pooled_over_seeds(rows) for place, rows in groups.items()}


def _yardsticks(rows: Sequence[Scores], along: str | None) -> set[tuple[str, float, float]]:
    """The distinct ones: their kinds, places along the parameter, and values."""
    known = [row for row in rows if row["yardstick_value"]]
    return {(row["yardstick"], row[along] if along else 0, float(f"{row['yardstick_value']:.6g}")) for row in known}


def _figures(pooled: Mapping[tuple[Any, ...], Scores], axes: Sequence[str]) -> list[Section]:
    """For each scenario: returns against the last parameter if that is a number, or else bars."""
    along = axes[-1] if all(type(row[axes[-1]]) in (int, float) for row in pooled.values()) else None
    panels = collections.defaultdict(list)
    for row in pooled.values():
        fixed = [f"{key} = {row[key]}" for key in axes[1:] if key != along]
        panels[", ".join([row["scenario"], *fixed])].append(row)
    sections = []
    for index, (title, rows) in enumerate(list(panels.items())[:_MOST_FIGURES]):
        if along is None:
            scores = {row["policy"]: (row["mean"], row["ci95"] or 0.0) for row in rows}
            shares = [row["share"] for row in rows]
            has_one_yardstick = None not in shares and len(_yardsticks(rows, along)) == 1
            value = rows[0]["yardstick_value"] if has_one_yardstick else None
            figure = figures.bars(scores, rows[0]["yardstick"], value, shares)
        else:
            points = [(row["policy"], row[along], row["mean"], row["ci95"] or 0.0) for row in rows]
            yardsticks = _yardsticks(rows, along)
            if len(yardsticks) == len({place for _, place, _ in yardsticks}):  # Or no one line stands for them
                points += [(*yardstick, 0.0) for yardstick in sorted(yardsticks)]
            figure = figures.trends({"": points}, along)
        sections.append(Section(f"figure-{index + 1}", title, figure=figure))
    return sections
