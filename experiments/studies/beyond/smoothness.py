"""Beyond the paper: the profile likelihood of alpha on the traffic data."""

import argparse

from experiments import data as traffic
from experiments.studies import replicates
from experiments.studies.beyond import candidates
from wmrepro.datasets import TrafficData


def profile_point(data: TrafficData, alpha: float) -> dict[str, object]:
    """The fit of kappa, tau and sigma at this alpha, with its leave-one-out scores."""
    fit = candidates.fit_matern(data.sites, traffic.response(data), alpha)
    return {"alpha": alpha} | candidates.estimates(fit) | fit.cross_validate("loo").scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=traffic.load)
    parser.add_argument("output")
    parser.add_argument("--alphas", type=float, nargs="+", required=True)
    args = parser.parse_args()
    points = [profile_point(args.data, alpha) for alpha in args.alphas]
    replicates.save(args.output, synthetic=args.data.synthetic, points=points)


if __name__ == "__main__":
    main()
