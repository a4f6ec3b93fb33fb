"""One table, written as CSV, Markdown and LaTeX."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from experiments.atomic import write_text

SYNTHETIC = "SYNTHETIC DATA: not comparable with the paper"
_MATH = re.compile(r"(\$[^$]+\$)")
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%#_{}"}
    | {"–": "--", "é": r"\'e", "©": r"\copyright{}", "±": r"$\pm$"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "^": r"\^{}", "~": r"\~{}", "\\": r"\textbackslash{}"}
)


def write_table(
    paths: Iterable[str | Path],
    rows: Sequence[Mapping[str, Any]],
    *,
    title: str,
    caption: str,
    formats: str | Mapping[str, str] = ".4g",
    synthetic: bool = False,
) -> None:
    """Write `rows`, whose keys are the headings, in the format of each path's suffix.

    `formats` gives the format of floats, for all columns or by heading; None is an empty cell.
    Text may hold formulas between dollar signs, which the CSV file spells in plain ASCII.
    `synthetic` marks a table that depends on the synthetic stand-in for the traffic data.
    """
    header = list(rows[0])
    specs = {
        name: formats if isinstance(formats, str) else formats.get(name, ".4g") for name in header
    }
    cells = [[_cell(row[name], specs[name]) for name in header] for row in rows]
    numeric = [any(isinstance(row[name], Real) for row in rows) for name in header]
    title = f"{title} ({SYNTHETIC})" if synthetic else title
    for path in paths:
        match Path(path).suffix:
            case ".csv":
                text = _csv(header, cells, synthetic)
            case ".md":
                text = f"# {title}\n\n{caption}\n\n{_markdown(header, cells, numeric)}"
            case ".tex":
                text = _latex(header, cells, numeric, f"{title}. {caption}", Path(path).stem)
            case _:
                raise ValueError(f"{path} is not a .csv, .md or .tex file")
        write_text(path, text)


def read_csv(path: str | Path) -> list[dict[str, str]]:
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def plain(text: str) -> str:
    r"""`text` in ASCII, so that "Matérn $\alpha=1$" becomes "Matern alpha=1"."""
    text = _MATH.sub(lambda math: re.sub(r"[$\\]", "", math[0]), text)
    letters = unicodedata.normalize("NFKD", text.replace("–", "-"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _cell(value: Any, spec: str) -> str:
    if value is None:
        return ""
    if isinstance(value, Real) and not isinstance(value, Integral):
        return format(value, spec)
    return str(value)


def _csv(header: list[str], cells: list[list[str]], synthetic: bool) -> str:
    if synthetic:
        header, cells = [*header, "data"], [[*row, SYNTHETIC] for row in cells]
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(plain, row) for row in [header, *cells])
    return buffer.getvalue()


def _markdown(header: list[str], cells: list[list[str]], numeric: list[bool]) -> str:
    rows = [header, ["---:" if right else "---" for right in numeric], *cells]
    return "".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |\n" for row in rows
    )


def _latex(
    header: list[str], cells: list[list[str]], numeric: list[bool], caption: str, label: str
) -> str:
    head, *body = (" & ".join(map(_escape, row)) + r" \\" for row in [header, *cells])
    columns = "".join("r" if right else "l" for right in numeric)
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_escape(caption)}}}",
        rf"\label{{tab:{label}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        *(r"\hline", head, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _escape(text: str) -> str:
    parts = _MATH.split(text)
    parts[::2] = [part.replace("`", "").translate(_LATEX) for part in parts[::2]]
    return "".join(parts)
