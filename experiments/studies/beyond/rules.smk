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
        code=code("experiments.studies.beyond.splits"),
        seed=SEED,
        replicates=STUDIES["splits"],
        jobs=STUDIES["jobs"],
    shell:
        "python -m experiments.studies.beyond.splits {input} {output}"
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
        code=code("experiments.studies.beyond.smoothness"),
        alphas=lambda wildcards: STUDIES["alphas"][int(wildcards.job)],
    shell:
        "python -m experiments.studies.beyond.smoothness {input} {output}"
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
        code=code("experiments.studies.beyond.mondays"),
    shell:
        "python -m experiments.studies.beyond.mondays {input} {output} > {log} 2>&1"


BEYOND = {
    "splits": expand(rules.studies_splits.output, job=STUDY_JOBS),
    "profile": expand(rules.studies_smoothness.output, job=range(len(STUDIES["alphas"]))),
    "mondays": rules.studies_mondays.output,
}


rule figure10_beyond:
    input:
        **BEYOND,
    output:
        RUN.figure("figure10_beyond", "Beyond the paper"),
    log:
        f"{RESULTS}/logs/figure10_beyond.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.studies.beyond.figure"),
    shell:
        "python -m experiments.studies.beyond.figure --splits {input.splits}"
        " --profile {input.profile} --mondays {input.mondays} --figure {output} > {log} 2>&1"


rule studies_beyond_tables:
    input:
        **BEYOND,
    output:
        differences=RUN.table("beyond_differences", "Beyond the paper"),
        scores=RUN.table("beyond_scores", "Beyond the paper"),
        smoothness=RUN.table("beyond_smoothness", "Beyond the paper"),
        replicated=RUN.table("beyond_mondays", "Beyond the paper"),
        paired=RUN.table("beyond_mondays_differences", "Beyond the paper"),
        findings=RUN.finding("beyond"),
    log:
        f"{RESULTS}/logs/studies_beyond_tables.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.studies.beyond.tabulation"),
    shell:
        "python -m experiments.studies.beyond.tabulation --splits {input.splits}"
        " --profile {input.profile} --mondays {input.mondays}"
        " --differences {output.differences} --scores {output.scores}"
        " --smoothness {output.smoothness} --replicated {output.replicated}"
        " --paired {output.paired} --findings {output.findings} > {log} 2>&1"
