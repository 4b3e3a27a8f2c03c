"""The process that `workbooks` starts: a workbook on standard input, and JSON on standard output.

That holds each sheet's name and CSV text, or else the text of an error.
"""

import contextlib
import csv
import datetime
import io
import json
import sys

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"  # A spreadsheet's own precision, and node 7 is not "7.0".
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.15g}"
    return str(value).replace("\r", " ").replace("\n", " ")


def _sheet_text(sheet: CalamineSheet, room: int) -> str:
    text = io.StringIO()
    text.write("\n" * (sheet.start[0] if sheet.start else 0))  # So that errors give the sheet's own row numbers
    writer = csv.writer(text, lineterminator="\n")
    for row in sheet.to_python():
        writer.writerow(map(_cell_text, row))
        if text.tell() > room:
            raise ValueError("its cells hold more text than the limit on a file's size")
    return text.getvalue()


def _sheet_texts(content: bytes, wanted: str | None, room: int) -> dict[str, str]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    tables = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        names = [sheet.name for sheet in tables if sheet.visible == SheetVisibleEnum.Visible]
    else:
        names = [sheet.name for sheet in tables if sheet.name.strip().casefold() == wanted.strip().casefold()]
        if not names:
            raise ValueError(f"no sheet is named {wanted!r} (sheet=); there are {[sheet.name for sheet in tables]}")
    texts = {}
    for name in names:
        texts[name] = _sheet_text(book.get_sheet_by_name(name), room)
        room -= len(texts[name])
    return {name: text for name, text in texts.items() if text.strip(',"\n ')}


if __name__ == "__main__":
    wanted, memory, characters = json.loads(sys.argv[1])
    with contextlib.suppress(ImportError, ValueError, OSError):  # Not every system has this limit.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    try:
        print(json.dumps(_sheet_texts(sys.stdin.buffer.read(), wanted, characters)))
    except ValueError as error:
        print(json.dumps(str(error)))
    except (CalamineError, OSError) as error:
        print(json.dumps(f"the workbook is damaged, locked or past a limit ({error}); save the sheet as CSV"))
