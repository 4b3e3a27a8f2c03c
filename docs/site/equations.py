"""A MkDocs hook that turns LaTeX into MathML, which browsers typeset without a script or a download."""

import html
import logging
import re

from latex2mathml.converter import convert

_INLINE = re.compile(r'<span class="arithmatex">\\\((.*?)\\\)</span>', re.DOTALL)
_DISPLAYED = re.compile(r'<div class="arithmatex">\\\[(.*?)\\\]</div>', re.DOTALL)


def _mathml(latex: str, display: str) -> str:
    mathml = convert(html.unescape(latex), display=display)
    if "\\" in mathml:
        logging.getLogger("mkdocs.hooks").warning("This equation has an unknown command: %s", latex)
    return mathml


def on_page_content(content: str, **_: object) -> str:
    content = _INLINE.sub(lambda found: _mathml(found[1], "inline"), content)
    return _DISPLAYED.sub(lambda found: f'<div class="equation">{_mathml(found[1], "block")}</div>', content)
