"""The tables of docs/scoreboard.md and the README's headline, from the stored figures."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

from benchmarks.setting import Row, duration, markdown, with_table

ROOT = Path(__file__).parents[2]
PAGE, README = ROOT / "docs" / "scoreboard.md", ROOT / "README.md"
RESULTS = Path(__file__).with_name("results.json")

Results = dict[str, dict[str, Any]]


def _decimals(task: dict[str, Any]) -> int:
    """Return the number of decimals that gives the deciding standard error two digits."""
    return max(0, 1 - math.floor(math.log10(task["baselines"][0]["standard_error"] or 1)))


def _cells(task: dict[str, Any], entry: dict[str, Any]) -> Row:
    decimals, seconds = _decimals(task), entry["seconds"]
    gap = ""
    if "difference" in entry and entry is not task["ours"]:
        gap = f"{entry['difference']:+.{decimals}f} ± {entry['standard_error']:.{decimals}f}"
    cells = {
        "score": f"{entry['value']:.{decimals}f}",
        "coverage": "" if entry["coverage"] is None else f"{entry['coverage']:.1%}",
        "time": "" if seconds is None else duration(seconds) if seconds >= 0.1 else "< 0.1 s",
        "ours minus this": gap,
    }
    return {name: text.replace(" ", "\N{NO-BREAK SPACE}") for name, text in cells.items()}


def _summary(results: Results) -> list[Row]:
    rows = []
    for data in results.values():
        for task in data["tasks"]:
            best = task["baselines"][0]
            ours, theirs = _cells(task, task["ours"]), _cells(task, best)
            rows.append(
                {
                    "data and held-out task": f"{data['title']}: {task['task']}",
                    "result": task["result"]
                    if task["result"] == "tied"
                    else f"**{task['result']}**",
                    "score": task["metric"],
                    "ours": ours["score"],
                    "best baseline": f"{theirs['score']}, {best['name']}",
                    "difference": theirs["ours minus this"],
                    "our coverage": ours["coverage"],
                    "our time": ours["time"],
                }
            )
    return rows


def _details(data: dict[str, Any]) -> list[str]:
    lines = []
    for task in data["tasks"]:
        rows = [{"method": f"**ours:** {task['ours']['name']}"} | _cells(task, task["ours"])]
        rows += [{"method": one["name"]} | _cells(task, one) for one in task["baselines"]]
        rows += [
            {"method": f"variant: {one['name']}"} | _cells(task, one) for one in task["variants"]
        ]
        rows = [{task["metric"] if k == "score" else k: v for k, v in row.items()} for row in rows]
        title = task["task"][0].upper() + task["task"][1:]
        size = f"{task['observations']:,} held-out observations in {task['clusters']:,} clusters"
        lines += [f"**{title}** ({task['result']}; {size})", "", *markdown(rows), ""]
    return lines[:-1]


def _headline(results: Results) -> list[str]:
    counts = Counter(task["result"] for data in results.values() for task in data["tasks"])
    return [
        f"Of {counts.total()} held-out tasks on {len(results)} real data sets, wmrepro wins"
        f" {counts['won']}, ties {counts['tied']} and loses {counts['lost']} against the best"
        " baseline of each task."
    ]


def pages(results: Results) -> dict[Path, str]:
    """Return the text of each page with these figures between its markers."""
    machines = sorted({data["machine"] for data in results.values()})
    parts = {name: _details(data) for name, data in results.items()}
    parts |= {"headline": _headline(results), "summary": markdown(_summary(results))}
    parts["machine"] = [f"Measured on: {'; '.join(machines)}."]
    page = PAGE.read_text("utf-8")
    for name, lines in parts.items():
        page = with_table(page, name, lines)
    readme = with_table(README.read_text("utf-8"), "scoreboard", parts["headline"])
    return {PAGE: page, README: readme}
