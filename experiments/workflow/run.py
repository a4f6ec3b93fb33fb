"""One run of the workflow: its data, its folder and the outputs that the stages declare."""

import fcntl
import json
import os
import re
import shlex
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

import yaml
from snakemake.exceptions import WorkflowError
from snakemake.io import report

from experiments.workflow.dependencies import ROOT
from wmrepro.datasets._files import DataUnavailableError, locate

SECTIONS = ("Verification", "Table 1", "Figures", "Simulations", "Beyond the paper")


class Run:
    """Decides between the real and the synthetic data, and collects the targets."""

    def __init__(self, config: dict[str, Any], started_in: str = ".") -> None:
        # With --directory, Snakemake has by now left the folder that a relative path starts from.
        if named := os.environ.get("WMREPRO_DATA"):
            os.environ["WMREPRO_DATA"] = str(Path(started_in, Path(named).expanduser()).resolve())
        self._config = config
        self.preset: str = config["preset"]
        self.notice = _why_synthetic(config["data"])
        self.synthetic = self.notice is not None
        self.results = f"results/{self.preset}{'-synthetic' if self.synthetic else ''}"
        self.figures: list[str] = []
        self.tables: list[str] = []
        self.findings: list[str] = []
        self.sections: dict[str, list[str]] = {section: [] for section in SECTIONS}

    @property
    def publishes(self) -> bool:
        """Only the full preset, as configured, on the real data and in the checkout."""
        defaults = yaml.safe_load((ROOT / "config/config.yaml").read_text(encoding="utf-8"))
        return (
            self.results == "results/full"
            and self._config | {"data": defaults["data"]} == defaults
            and Path.cwd().resolve() == ROOT
        )

    def published(self, paths: list[str]) -> list[str]:
        """The committed copies of `paths`, if this run refreshes them."""
        return [os.path.relpath(path, self.results) for path in paths] if self.publishes else []

    def only_figures(self, targets: Collection[str]) -> bool:
        """Whether only single figures were asked for, by name or path. They need no checks."""
        names = {Path(path).stem for path in self.figures}
        return bool(targets) and all(Path(target).stem in names for target in targets)

    @property
    def errata_page(self) -> list[str]:
        """The manual's copy of the errata, if this run refreshes it."""
        return ["docs/errata.md"] if self.publishes else []

    def settings(self, stage: str) -> dict[str, Any]:
        """A stage's section of the config, for this preset."""
        return self._config[stage][self.preset]

    def figure(self, name: str, section: str) -> list[str]:
        """Declare a figure as a rule's output."""
        paths = [f"{self.results}/figures/{name}.{suffix}" for suffix in ("png", "pdf")]
        self.figures += paths
        return self._reported(paths, section, shown=".png")

    def table(
        self, name: str, section: str, formats: tuple[str, ...] = ("csv", "md", "tex")
    ) -> list[str]:
        """Declare a table as a rule's output."""
        paths = [f"{self.results}/paper_tables/{name}.{suffix}" for suffix in formats]
        self.tables += paths
        return self._reported(paths, section, shown=".md")

    def finding(self, name: str) -> str:
        """Declare a file of findings for the ledger as a rule's output."""
        self.findings.append(f"{self.results}/findings/{name}.json")
        return self.findings[-1]

    def description(self) -> str:
        """What the report shows and says of the run, as JSON."""
        stages = [name for name, value in self._config.items() if isinstance(value, dict)]
        return json.dumps(
            {
                "preset": self.preset,
                "seed": self._config["seed"],
                "settings": {stage: self.settings(stage) for stage in stages},
                "reason": self.notice,
                "sections": self.sections,
            }
        )

    def banner(self) -> str:
        rule = "=" * 79
        return (
            f"{rule}\nSYNTHETIC DATA. This run uses an invented highway network, so its traffic "
            f"results\nsay nothing about the paper's. They go to {self.results}/.\n"
            f"{self.notice}\n{rule}"
        )

    def lock(self) -> None:
        """Keep a second run out of the folder. Unlike Snakemake's lock, this dies with the run."""
        Path(self.results).mkdir(parents=True, exist_ok=True)
        self._lock = Path(self.results, ".lock").open("w")  # noqa: SIM115
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise WorkflowError(f"Another run is writing to {self.results}/.") from None
        except OSError:  # Some cluster file systems have no locks.
            pass

    def _reported(self, paths: list[str], section: str, shown: str) -> list[str]:
        self.sections[section] += [path for path in paths if path.endswith(shown)]
        data = {"data": "SYNTHETIC"} if self.synthetic else {}
        return [
            report(path, category=section, labels={"file": Path(path).name} | data)
            for path in paths
        ]


def require_plain_path() -> None:
    """Snakemake's executors put the path of Python into a job's command without quotes."""
    if re.search(r"""[\s'"`$&;|<>()\\]""", sys.executable):
        raise WorkflowError(
            f"Cluster jobs cannot start {sys.executable!r}: the path has a space or another "
            "character that a shell reads. Move the checkout, or run without an executor."
        )


def shell_prefix() -> str:
    """Make `python` in a rule this interpreter, with this workflow's modules, on one thread."""
    prefix = (
        f"set -euo pipefail; export PYTHONPATH={shlex.quote(str(ROOT))} PYTHONSAFEPATH=1 "
        "PYTHONUTF8=1 MPLBACKEND=Agg OPENBLAS_NUM_THREADS=1; "
        f'python() {{ {shlex.quote(sys.executable)} "$@"; }}; '
    )
    return prefix.replace("{", "{{").replace("}", "}}")


def _why_synthetic(choice: str) -> str | None:
    if choice == "synthetic":
        return "The config asks for them. Leave out data=synthetic to use the real data."
    try:
        locate()
    except DataUnavailableError as error:
        if choice == "real":
            raise WorkflowError(str(error)) from None
        # Cluster jobs read the Snakefile again, and must come to the same decision.
        os.environ["WMREPRO_OFFLINE"] = "1"
        return str(error)
    except ValueError as error:
        raise WorkflowError(str(error)) from None
    return None
