"""A sweep's table and report, made from its stored cells."""

import collections
from collections.abc import Iterator, Sequence

from ..output import figures
from ..output.report import Section, write_report
from ..output.tables import Table, percentage, with_interval
from .cells import EARLIER, Scores
from .grid import GridCell
from .pooling import METHOD, pooled_over_seeds
from .store import REUSED, Store, reuse_mark

_MOST_FIGURES, _MOST_REMARKS = 24, 8


def publish(store: Store, title: str, cells: Sequence[GridCell]) -> tuple[Table, list[str]]:
    """Write results.csv and the report. Returns the summary over seeds, and the remarks on it."""
    records = [{**cell.coordinates(), **(store.scores(cell) or {}), **store.failure_fields(cell)} for cell in cells]
    axes = ["scenario", *cells[0].parameters]
    keys, seeds = [*axes, "policy"], collections.defaultdict(list)
    reused = collections.Counter[tuple[object, ...]]()
    for cell, record in zip(cells, records, strict=True):
        if "mean" in record:
            place = tuple(record[key] for key in keys)
            seeds[place].append(record)
            reused[place] += cell.key in store.reused
    pooled = [pooled_over_seeds(rows) for rows in seeds.values()]
    lines = [[*map(str, place), *_summarised(row, reused[place])] for place, row in zip(seeds, pooled, strict=True)]
    summary = Table([*keys, "Seeds", "Return", "Share", "Yardstick"], lines, labels=len(keys))
    remarks = _remarks(records, len(store.failures)) + ([REUSED] if store.reused else [])
    sections = [Section("results", "Results", remarks, table=summary, records=records), *_figures(pooled, axes)]
    if store.failures:
        failed = [[str(record[key]) for key in [*keys, "seed", "error"]] for record in records if record["error"]]
        table = Table([*keys, "seed", "Error"], failed, labels=len(keys) + 2)
        advice = ["results.csv has their tracebacks. Running the sweep again retries them."]
        sections.insert(0, Section("failures", "Failed cells", advice, table=table))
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


def _summarised(row: Scores, reused: int) -> list[str]:
    share = percentage(row["share"], row["share_ci95"])
    yardstick = f"earlier {row['yardstick']}" if row.get(EARLIER) else row["yardstick"]
    seeds = f"{row['seeds']}{reuse_mark(reused, row['seeds'])}"
    return [seeds, with_interval(row["mean"], row["ci95"]), share, yardstick]


def _figures(pooled: Sequence[Scores], axes: Sequence[str]) -> Iterator[Section]:
    """For each scenario: returns against the last parameter if that is a number, or else bars."""
    along = axes[-1] if all(type(row[axes[-1]]) in (int, float) for row in pooled) else None
    panels = collections.defaultdict(list)
    for row in pooled:
        fixed = [f"{key} = {row[key]}" for key in axes[1:] if key != along]
        panels[", ".join([row["scenario"], *fixed])].append(row)
    for number, (title, rows) in enumerate(list(panels.items())[:_MOST_FIGURES], 1):
        points = [(row["policy"], row[along] if along else 0, row["mean"], row["ci95"] or 0.0) for row in rows]
        yardsticks = {
            (row["yardstick"], row[along] if along else 0, float(f"{row['yardstick_value']:.6g}"), 0.0)
            for row in rows
            if row["yardstick_value"]
        }
        if len(yardsticks) > len({place for _, place, _, _ in yardsticks}):
            yardsticks.clear()  # The policies have different ones, so no one line stands for them.
        if along is None:
            shares = [row["share"] for row in rows]
            value = rows[0]["yardstick_value"] if yardsticks and None not in shares else None
            figure = figures.bars({point[0]: point[2:] for point in points}, rows[0]["yardstick"], value, shares)
        else:
            figure = figures.trends({"": points + sorted(yardsticks)}, along)
        yield Section(f"figure-{number}", title, figure=figure)
