rule studies_laplacian:
    output:
        f"{STUDY_WORK}/laplacian.json",
    log:
        f"{RESULTS}/logs/studies_laplacian.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        code=code("experiments.studies.laplacian.compute"),
        halvings=STUDIES["halvings"],
    shell:
        "python -m experiments.studies.laplacian.compute {output} --halvings {params.halvings}"
        " > {log} 2>&1"


SIMULATIONS["laplacian"] = ("section8", 9, rules.studies_laplacian.output)
