"""The new models on the contrasts between the Mondays, which played no part in choosing them."""

import argparse

from experiments import data as traffic
from experiments.studies import replicates
from experiments.studies.beyond.mondays import by_replicate, responses
from experiments.studies.open_questions import models


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=traffic.load)
    parser.add_argument("output")
    args = parser.parse_args()
    sites, y, rows = args.data.sites, responses(args.data.speeds)["contrasts"], []
    for key in models.MODELS:
        fit = models.fit(key, sites, y)
        rows.append(models.facts(key, fit) | by_replicate(fit, sites, y))
    replicates.save(args.output, fits=rows)


if __name__ == "__main__":
    main()
