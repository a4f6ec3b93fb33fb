rule studies_divergence:
    output:
        f"{STUDY_WORK}/divergence/{{job}}.json",
    log:
        f"{RESULTS}/logs/studies_divergence_{{job}}.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        code=code("experiments.studies.divergence.compute"),
        sizes=STUDIES["sizes"],
        seed=SEED,
        replicates=STUDIES["replicates"],
        jobs=STUDIES["jobs"],
    shell:
        "python -m experiments.studies.divergence.compute {output} --sizes {params.sizes}"
        " --seed {params.seed} --replicates {params.replicates}"
        " --job {wildcards.job} --jobs {params.jobs} > {log} 2>&1"


SIMULATIONS["divergence"] = (
    "proposition2",
    6,
    expand(rules.studies_divergence.output, job=STUDY_JOBS),
)
