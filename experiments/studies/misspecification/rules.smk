rule studies_misspecification:
    output:
        f"{STUDY_WORK}/misspecification.json",
    log:
        f"{RESULTS}/logs/studies_misspecification.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        code=code("experiments.studies.misspecification.compute"),
        sizes=STUDIES["kriging_sizes"],
        seed=SEED,
        replicates=STUDIES["replicates"],
    shell:
        "python -m experiments.studies.misspecification.compute {output} --sizes {params.sizes}"
        " --seed {params.seed} --replicates {params.replicates} > {log} 2>&1"


SIMULATIONS["misspecification"] = ("proposition4", 8, rules.studies_misspecification.output)
