"""The new models on the mean speeds, with the folds and the random splits of the other study."""

from experiments import data as traffic
from experiments.studies.beyond.splits import arguments, save_scores
from experiments.studies.open_questions import models


def main() -> None:
    args = arguments(__doc__)
    sites, y = args.data.sites, traffic.response(args.data)
    fits = {key: models.fit(key, sites, y) for key in models.MODELS}
    save_scores(args, list(fits.values()), [models.facts(*pair) for pair in fits.items()])


if __name__ == "__main__":
    main()
