"""Markdown with formulas, as HTML with MathML, which browsers draw without any script."""

import re
from typing import Any

from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from markupsafe import Markup
from mdit_py_plugins.dollarmath import dollarmath_plugin

# A link to another page of the project, and where the report has what such a page is cited for.
_LINK = re.compile(r"\]\((?:\.\./\w+/)?(\w+)\.md(?:#([\w.-]+))?\)")
_PAGES = {"theorem4": "theorem4-page", "table1": "table1_comparison"}


def block(text: str, below: int = 0) -> Markup:
    """Headings move down by `below` levels, links stay on the page, and tables scroll sideways."""
    tokens = _PARSER.parse(
        _LINK.sub(lambda link: f"](#{link[2] or _PAGES.get(link[1], link[1])})", text)
    )
    for token in tokens:
        if token.type in ("heading_open", "heading_close"):
            token.tag = f"h{min(int(token.tag[1]) + below, 6)}"
    html = _PARSER.renderer.render(tokens, _PARSER.options, {})
    html = html.replace("<table>", '<div class="wide"><table>')
    return Markup(html.replace("</table>", "</table></div>"))


def inline(text: str) -> Markup:
    return Markup(_PARSER.renderInline(text))


def _mathml(formula: str, options: dict[str, Any]) -> str:
    return convert(formula, display="block" if options["display_mode"] else "inline")


_PARSER = (
    MarkdownIt("commonmark", {"html": True})
    .enable("table")
    .use(dollarmath_plugin, renderer=_mathml, double_inline=True, allow_labels=False)
)
