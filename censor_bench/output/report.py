"""One self-contained HTML page, with its figures as PNG and PDF and its data as CSV beside it."""

import base64
import dataclasses
import html
import string
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from censor_env.files import PathLike, write_file

from . import figures
from .tables import Table, to_csv

PAGE = "index.html"
_MOST_SECTIONS_WITHOUT_CONTENTS = 3


@dataclasses.dataclass(frozen=True)
class Section:
    """A part of a report. Its text is shown as it is, never read as HTML."""

    key: str  # Names its anchor and its files
    title: str
    paragraphs: Sequence[str] = ()
    figure: Figure | None = None
    table: Table | None = None
    records: Sequence[Mapping[str, object]] = ()  # The rows of its CSV


def write_report(folder: PathLike, title: str, introduction: Sequence[str], sections: Sequence[Section]) -> Path:
    """Write the report, over any earlier one: check the folder first. Returns the page's path."""
    body = [_element("p", paragraph) for paragraph in introduction]
    if len(sections) > _MOST_SECTIONS_WITHOUT_CONTENTS:
        body += ["<nav>", *(_element("a", section.title, href=f"#{section.key}") for section in sections), "</nav>"]
    files: dict[str, bytes] = {}
    for section in sections:
        own_files = _files_of(section)
        body += _section_lines(section, own_files)
        files |= own_files
    template = string.Template(Path(__file__).with_name("report.html").read_text("utf-8"))
    page = template.substitute(title=html.escape(title), body="\n".join(body))
    files[PAGE] = page.encode(errors="backslashreplace")
    for name, content in files.items():
        write_file(Path(folder, name), content)
    return Path(folder, PAGE)


def _files_of(section: Section) -> dict[str, bytes]:
    files = {}
    if section.figure is not None:
        files = {f"{section.key}.{kind}": figures.encode(section.figure, kind) for kind in ("png", "pdf")}
    if section.records:
        files[f"{section.key}.csv"] = to_csv(section.records).encode(errors="backslashreplace")
    return files


def _opening(tag: str, **attributes: str) -> str:
    pairs = "".join(f' {name.rstrip("_")}="{html.escape(value)}"' for name, value in attributes.items() if value)
    return f"<{tag}{pairs}>"


def _element(tag: str, text: object, **attributes: str) -> str:
    return f"{_opening(tag, **attributes)}{html.escape(str(text))}</{tag}>"


def _section_lines(section: Section, files: Mapping[str, bytes]) -> Iterator[str]:
    yield _opening("section", id=section.key)
    yield _element("h2", section.title)
    yield from (_element("p", paragraph) for paragraph in section.paragraphs)
    if image := files.get(f"{section.key}.png"):
        source = f"data:image/png;base64,{base64.b64encode(image).decode()}"
        yield _opening("img", alt=f"Figure: {section.title}", src=source)
    if table := section.table:
        yield f'<div class="scroll"><table>\n<thead>{_row("th", table.header, table.labels)}</thead>\n<tbody>'
        yield from (_row("td", cells, table.labels) for cells in table.rows)
        yield "</tbody>\n</table></div>"
    links = " ".join(_element("a", name, href=name) for name in files)
    yield f'<p class="files">{links}</p>\n</section>'


def _row(tag: str, cells: Sequence[str], labels: int) -> str:
    elements = (_element(tag, cell, class_="label" if index < labels else "") for index, cell in enumerate(cells))
    return f"<tr>{''.join(elements)}</tr>"
