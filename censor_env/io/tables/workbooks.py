"""Excel and OpenDocument workbooks, as one CSV text a sheet.

A few kilobytes can describe billions of cells, and python-calamine aborts its process if it cannot have the memory for
them. So it runs in a process of its own, whose memory is limited by the workbook's unpacked size.
"""

import importlib.util
import io
import json
import os
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

from ... import files
from ...errors import InputError
from ...scenario import checks

_EXPORTER = Path(__file__).with_name("workbook_export.py")
_BASE_MEMORY, _MEMORY_A_BYTE = 256 * 2**20, 16
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def _unpacked_size(content: bytes) -> int:
    if not content.startswith(b"PK"):
        return len(content)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if not _WORKBOOK_PARTS & {name.lower() for name in archive.namelist()}:
                held = checks.listed(archive.namelist(), 3)
                raise InputError(f"this is a ZIP archive of {held}, which censor-env does not read; unpack it")
            size = sum(part.file_size for part in archive.infolist())
            if size > files.MAX_FILE_BYTES:
                raise InputError(f"larger than the limit of {files.MAX_FILE_BYTES // 2**20} MiB once unpacked")
            for part in archive.infolist():
                with archive.open(part) as file:
                    if b"<!ENTITY" in file.read(2**16):
                        raise InputError("XML entity definitions are not read, as they can expand without limit")
            return size
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"the workbook is damaged, cut short or locked ({error})") from None


def sheet_texts(content: bytes, sheet: str | None) -> dict[str, str]:
    """The sheet that was asked for, or else every visible one that holds anything. A line is a row."""
    memory = _BASE_MEMORY + _MEMORY_A_BYTE * _unpacked_size(content)
    if importlib.util.find_spec("python_calamine") is None:
        raise ImportError("workbooks need python-calamine: pip install 'censor-env[files]', or save the sheet as CSV")
    request = json.dumps([sheet, memory, files.MAX_FILE_BYTES])
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path)), "RUST_BACKTRACE": "0"}
    command = [sys.executable, "-P", str(_EXPORTER), request]
    finished = subprocess.run(command, input=content, capture_output=True, env=environment)
    if finished.returncode:
        advice = "delete any stray cell far from the table, or save the sheet as CSV"
        raise InputError(f"the workbook needs more than its limit of {memory // 2**20:,} MiB of memory; {advice}")
    if isinstance(answer := json.loads(finished.stdout), str):
        raise InputError(answer)
    return answer
