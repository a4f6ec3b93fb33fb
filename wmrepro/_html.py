"""What a notebook shows."""

from collections.abc import Iterable, Mapping
from html import escape


def card(title: str, facts: Mapping[str, str], notes: Iterable[str] = (), picture: str = "") -> str:
    """All but the `picture` is taken as text."""
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(name)}</th>'
        f'<td style="text-align:left">{escape(value)}</td></tr>'
        for name, value in facts.items()
    )
    below = "".join(f'<p style="max-width:45em">{escape(note)}</p>' for note in notes)
    return (  # The classes keep a notebook from reading $ as the start of a formula.
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong>'
        '<div style="display:flex;flex-wrap:wrap;gap:2em;align-items:start">'
        f"<table>{rows}</table>{picture}</div>{below}</div>"
    )
