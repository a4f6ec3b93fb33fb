"""All claims in the order of the ledger, and the jobs that check them."""

from functools import cache
from importlib import import_module

from verification.claims import Claim

JOBS = {
    "theory": ("foundations", "estimation", "bridge", "conditional", "examples"),
    "inference": (
        "edge_precision",
        "vertices",
        "likelihood",
        "prediction",
        "boundary",
        "laplacian",
        "application",
    ),
    "appendices": (
        "appendix_spaces",
        "appendix_energy",
        "appendix_boundaryless",
        "appendix_inference",
    ),
    "properties": ("library", "tails", "responses", "properties"),
    "mutations": ("mutations",),
}


def claims(*jobs: str) -> list[Claim]:
    """Those of some jobs, or of all."""
    modules = [module for job in jobs or JOBS for module in JOBS[job]]
    return [
        claim
        for module in modules
        for claim in import_module(f"verification.checks.{module}").topic.claims
    ]


@cache
def by_id() -> dict[str, Claim]:
    return {claim.id: claim for claim in claims()}
