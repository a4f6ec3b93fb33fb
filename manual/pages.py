"""A MkDocs hook that gives the site the layout of the repository, so that links hold in both."""

import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PUBLISHED = ("README.md", "CONTRIBUTING.md", "LICENSE", "CITATION.cff")
FOLDERS = ("docs", "figures", "paper_tables")
_CELL = re.compile(r"<td\b.*?</td>", re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Put the pages below docs/, beside the README and the outputs to which they link."""
    inside = [path for folder in FOLDERS for path in sorted((ROOT / folder).rglob("*.*"))]
    names = [*PUBLISHED, *(path.relative_to(ROOT).as_posix() for path in inside)]
    others = [file for file in files if file.src_dir != config.docs_dir]
    ours = [File(name, str(ROOT), config.site_dir, config.use_directory_urls) for name in names]
    return Files([*others, *ours])


def on_page_content(content: str, **_: Any) -> str:
    """Drop the backslash that GitHub needs before a bar in a table's code, as in `(1 | site)`."""
    return _CELL.sub(lambda cell: cell[0].replace(r"\|", "|"), content)
