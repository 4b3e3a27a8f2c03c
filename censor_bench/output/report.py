"""One self-contained HTML page, with its figures as PNG and PDF and its data as CSV beside it."""

import base64
import dataclasses
import string
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from censor_env.files import PathLike, write_file

from . import figures
from .tables import Table, to_csv

_MOST_SECTIONS_WITHOUT_CONTENTS = 3


@dataclasses.dataclass(frozen=True)
class Section:
    """A part of a report. Its text is shown as it is, never read as HTML."""

    key: str  # Names its anchor and its files, so it is never a user's text
    title: str
    paragraphs: Sequence[str] = ()
    figure: Figure | None = None
    table: Table | None = None
    records: Sequence[Mapping[str, object]] = ()  # The rows of its CSV


def write_report(folder: PathLike, title: str, introduction: Sequence[str], sections: Sequence[Section]) -> Path:
    """Write the report, over any earlier one: check the folder first. Returns the page's path."""
    files: dict[str, bytes] = {}
    body = [f"<p>{escape(paragraph)}</p>" for paragraph in introduction]
    if len(sections) > _MOST_SECTIONS_WITHOUT_CONTENTS:
        body += ["<nav>", *(f'<a href="#{section.key}">{escape(section.title)}</a>' for section in sections), "</nav>"]
    for section in sections:
        own_files = {}
        if section.figure is not None:
            own_files = {f"{section.key}.{kind}": figures.encode(section.figure, kind) for kind in ("png", "pdf")}
        if section.records:
            own_files[f"{section.key}.csv"] = to_csv(section.records).encode(errors="backslashreplace")
        body += _section_lines(section, own_files)
        files |= own_files
    template = string.Template(Path(__file__).with_name("report.html").read_text("utf-8"))
    page = template.substitute(title=escape(title), body="\n".join(body))
    for name, content in {**files, "index.html": page.encode(errors="backslashreplace")}.items():
        write_file(Path(folder, name), content)
    return Path(folder, "index.html")


def _section_lines(section: Section, files: Mapping[str, bytes]) -> Iterator[str]:
    title = escape(section.title)
    yield f'<section id="{section.key}">\n<h2>{title}</h2>'
    yield from (f"<p>{escape(paragraph)}</p>" for paragraph in section.paragraphs)
    if image := files.get(f"{section.key}.png"):
        yield f'<img alt="Figure: {title}" src="data:image/png;base64,{base64.b64encode(image).decode()}">'
    if table := section.table:
        yield f'<div class="scroll"><table>\n<thead>{_row("th", table.header, table.labels)}</thead>\n<tbody>'
        yield from (_row("td", cells, table.labels) for cells in table.rows)
        yield "</tbody>\n</table></div>"
    links = " ".join(f'<a href="{name}">{name}</a>' for name in files)
    yield f'<p class="files">{links}</p>\n</section>'


def _row(tag: str, cells: Sequence[str], labels: int) -> str:
    words = "".join(f'<{tag} class="label">{escape(str(cell))}</{tag}>' for cell in cells[:labels])
    numbers = "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells[labels:])
    return f"<tr>{words}{numbers}</tr>"
