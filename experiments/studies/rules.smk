# The computing of the studies. Their tables and figures are in outputs.smk. See docs/studies.md.

STUDIES = RUN.settings("studies")
STUDY_WORK = f"{RESULTS}/work/studies"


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
        code=code("experiments.studies.divergence"),
        sizes=STUDIES["sizes"],
        seed=SEED,
        replicates=STUDIES["replicates"],
        jobs=STUDIES["jobs"],
    shell:
        "python -m experiments.studies.divergence {output} --sizes {params.sizes}"
        " --seed {params.seed} --replicates {params.replicates}"
        " --job {wildcards.job} --jobs {params.jobs} > {log} 2>&1"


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
        code=code("experiments.studies.estimation"),
        sizes=STUDIES["sizes"],
        seed=SEED,
        replicates=STUDIES["replicates"],
        jobs=STUDIES["jobs"],
    shell:
        "python -m experiments.studies.estimation {output} --alpha {wildcards.alpha}"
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
        code=code("experiments.studies.estimation"),
        sizes=STUDIES["fractional_sizes"],
        seed=SEED,
        replicates=STUDIES["replicates"],
    shell:
        "python -m experiments.studies.estimation {output} --alpha 1.5 --sizes {params.sizes}"
        " --seed {params.seed} --replicates {params.replicates} > {log} 2>&1"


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
        code=code("experiments.studies.misspecification"),
        sizes=STUDIES["kriging_sizes"],
        seed=SEED,
        replicates=STUDIES["replicates"],
    shell:
        "python -m experiments.studies.misspecification {output} --sizes {params.sizes}"
        " --seed {params.seed} --replicates {params.replicates} > {log} 2>&1"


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
        code=code("experiments.studies.laplacian"),
        halvings=STUDIES["halvings"],
    shell:
        "python -m experiments.studies.laplacian {output} --halvings {params.halvings}"
        " > {log} 2>&1"


rule studies_splits:
    input:
        DATA,
    output:
        f"{STUDY_WORK}/splits/{{job}}.json",
    log:
        f"{RESULTS}/logs/studies_splits_{{job}}.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        code=code("experiments.studies.splits"),
        seed=SEED,
        replicates=STUDIES["splits"],
        jobs=STUDIES["jobs"],
    shell:
        "python -m experiments.studies.splits {input} {output}"
        " --seed {params.seed} --replicates {params.replicates}"
        " --job {wildcards.job} --jobs {params.jobs} > {log} 2>&1"


rule studies_smoothness:
    input:
        DATA,
    output:
        f"{STUDY_WORK}/smoothness/{{job}}.json",
    log:
        f"{RESULTS}/logs/studies_smoothness_{{job}}.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=120,
    params:
        code=code("experiments.studies.smoothness"),
        alphas=lambda wildcards: STUDIES["alphas"][int(wildcards.job)],
    shell:
        "python -m experiments.studies.smoothness {input} {output}"
        " --alphas {params.alphas} > {log} 2>&1"


rule studies_mondays:
    input:
        DATA,
    output:
        f"{STUDY_WORK}/mondays.json",
    log:
        f"{RESULTS}/logs/studies_mondays.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        code=code("experiments.studies.mondays"),
    shell:
        "python -m experiments.studies.mondays {input} {output} > {log} 2>&1"


include: "outputs.smk"
