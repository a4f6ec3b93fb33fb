rule studies_estimation:
    output:
        f"{STUDY_WORK}/estimation/alpha{{alpha}}_{{job}}.json",
    log:
        f"{RESULTS}/logs/studies_estimation_alpha{{alpha}}_{{job}}.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        code=code("experiments.studies.estimation.compute"),
        sizes=STUDIES["sizes"],
        seed=SEED,
        replicates=STUDIES["replicates"],
        jobs=STUDIES["jobs"],
    shell:
        "python -m experiments.studies.estimation.compute {output} --alpha {wildcards.alpha}"
        " --sizes {params.sizes} --seed {params.seed} --replicates {params.replicates}"
        " --job {wildcards.job} --jobs {params.jobs} > {log} 2>&1"


# One job, since nearly all its time goes into covariances that the replicates share.
rule studies_estimation_fractional:
    output:
        f"{STUDY_WORK}/estimation/fractional.json",
    log:
        f"{RESULTS}/logs/studies_estimation_fractional.log",
    threads: 1
    resources:
        mem_mb=1000 + max(STUDIES["fractional_sizes"]) ** 2 // 10000,
        runtime=120,
    params:
        code=code("experiments.studies.estimation.compute"),
        sizes=STUDIES["fractional_sizes"],
        seed=SEED,
        replicates=STUDIES["replicates"],
    shell:
        "python -m experiments.studies.estimation.compute {output} --alpha 1.5 --sizes {params.sizes}"
        " --seed {params.seed} --replicates {params.replicates} > {log} 2>&1"


SIMULATIONS["estimation"] = (
    "proposition3",
    7,
    expand(rules.studies_estimation.output, alpha=(1, 2), job=STUDY_JOBS)
    + list(rules.studies_estimation_fractional.output),
)
