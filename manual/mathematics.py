"""A MkDocs hook that renders formulas as MathML, so that the site loads nothing from elsewhere."""

import html
import re
from typing import Any

from latex2mathml.converter import convert

# How the extension arithmatex marks a formula that stood between dollar signs.
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _rendered(match: re.Match[str]) -> str:
    tag, latex = match[1], html.unescape(match[2])
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'


def on_page_content(content: str, **_: Any) -> str:
    return _FORMULA.sub(_rendered, content)
