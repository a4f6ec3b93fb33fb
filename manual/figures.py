"""Run the manual's worked examples, and keep the figures that they show in docs/images/.

The pages on real data need their files, in the folder that WMREPRO_NETWORKS names.
"""

import argparse
import contextlib
import os
import re
import shlex
import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from PIL import Image

from wmrepro import cli

DOCS = Path(__file__).parents[1] / "docs"
WIDTH = 1200  # Pixels. A wider figure is reduced to this.

# Each worked example, and the folder of WMREPRO_NETWORKS in which it runs.
EXAMPLES = {
    "tutorial": None,
    "middle-fork": "middlefork",
    "time-series": "clearwater",
    "crashes": "montreal",
    "paper": None,
}


def run_blocks(page: Path, names: dict[str, Any] | None = None) -> dict[str, Any]:
    """Run a page's Python and its `wmrepro` commands in order, and return Python's variables."""
    plt.switch_backend("agg")
    names = {} if names is None else names
    for language, code in re.findall(r"```(\w*)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "sh" and code.startswith("wmrepro"):
            for line in code.replace("\\\n", " ").splitlines():
                if cli.main(shlex.split(line, comments=True)[1:]):
                    raise RuntimeError(f"This command of {page.name} failed: {line}")
    plt.close("all")
    return names


def shown(page: Path) -> list[Path]:
    """Return the files of the figures that a page shows from docs/images/."""
    return [DOCS / name for name in re.findall(r"\]\((images/[^)]+)\)", page.read_text("utf-8"))]


def _keep(source: Path, target: Path) -> None:
    image = Image.open(source).convert("RGB")
    image.thumbnail((WIDTH, 10 * WIDTH), Image.Resampling.LANCZOS)
    target.parent.mkdir(parents=True, exist_ok=True)
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(target)


def draw(example: str) -> None:
    """Run one example in an empty folder that links to its data, and keep its figures."""
    page, files = DOCS / f"{example}.md", []
    if data := EXAMPLES[example]:
        source = Path(os.environ.get("WMREPRO_NETWORKS", ""), data).resolve()
        if not source.is_dir():
            raise SystemExit(f"{page.name} needs the folder {data} in WMREPRO_NETWORKS.")
        files = list(source.iterdir())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for file in files:
            Path(file.name).symlink_to(file)
        run_blocks(page)
        for target in shown(page):
            written = list(Path(folder).rglob(target.name))
            if len(written) != 1:
                raise SystemExit(f"{page.name} wrote {len(written)} files named {target.name}.")
            _keep(written[0], target)


def main() -> None:
    parser = argparse.ArgumentParser("python -m manual.figures", description=__doc__)
    parser.add_argument(
        "pages", nargs="*", metavar="PAGE", help=f"any of {', '.join(EXAMPLES)}; all by default"
    )
    examples = parser.parse_args().pages or list(EXAMPLES)
    if unknown := set(examples) - set(EXAMPLES):
        parser.error(f"no worked example is named {', '.join(sorted(unknown))}")
    for example in examples:
        draw(example)


if __name__ == "__main__":
    main()
