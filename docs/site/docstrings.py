"""A Griffe extension that reads this project's docstrings as they are written."""

import re

import griffe

_SHARED_ENTRY = re.compile(r"^    (?:\w+\*?, )+\w+\*?:", re.MULTILINE)  # As in "sense, receive: What it costs"


class AsWritten(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring is None:
            return
        text = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.MULTILINE)
        text = _SHARED_ENTRY.sub(lambda found: found[0].replace(", ", ",\N{NO-BREAK SPACE}"), text)
        obj.docstring.value = text.replace("[node][source]", "`[node][source]`")
