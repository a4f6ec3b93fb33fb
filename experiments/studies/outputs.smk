# The studies' tables, findings and figures. Editing any of them reruns no simulation.

STUDY_JOBS = range(STUDIES["jobs"])
# For each simulation: its table, its figure, and the files that they are made from.
SIMULATIONS = {
    "divergence": ("proposition2", 6, expand(rules.studies_divergence.output, job=STUDY_JOBS)),
    "estimation": (
        "proposition3",
        7,
        expand(rules.studies_estimation.output, alpha=(1, 2), job=STUDY_JOBS)
        + list(rules.studies_estimation_fractional.output),
    ),
    "misspecification": ("proposition4", 8, rules.studies_misspecification.output),
    "laplacian": ("section8", 9, rules.studies_laplacian.output),
}
BEYOND = {
    "splits": expand(rules.studies_splits.output, job=STUDY_JOBS),
    "profile": expand(rules.studies_smoothness.output, job=range(len(STUDIES["alphas"]))),
    "mondays": rules.studies_mondays.output,
}

for study, (place, number, runs) in SIMULATIONS.items():

    rule:
        name:
            f"studies_{study}_table"
        input:
            runs,
        output:
            table=RUN.table(f"{place}_{study}", "Simulations"),
            findings=RUN.finding(study),
        log:
            f"{RESULTS}/logs/studies_{study}_table.log",
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
        params:
            code=code(f"experiments.studies.summaries.{study}"),
            module=f"experiments.studies.summaries.{study}",
        shell:
            "python -m {params.module} {input} --table {output.table}"
            " --findings {output.findings} > {log} 2>&1"

    rule:
        name:
            f"figure{number}_{study}"
        input:
            runs,
        output:
            RUN.figure(f"figure{number}_{study}", "Simulations"),
        log:
            f"{RESULTS}/logs/figure{number}_{study}.log",
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
        params:
            code=code(f"experiments.studies.drawings.figure{number}_{study}"),
            module=f"experiments.studies.drawings.figure{number}_{study}",
        shell:
            "python -m {params.module} {input} --figure {output} > {log} 2>&1"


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
        code=code("experiments.studies.drawings.figure10_beyond"),
    shell:
        "python -m experiments.studies.drawings.figure10_beyond --splits {input.splits}"
        " --profile {input.profile} --mondays {input.mondays} --figure {output} > {log} 2>&1"


rule studies_beyond_tables:
    input:
        **BEYOND,
    output:
        differences=RUN.table("beyond_differences", "Beyond the paper"),
        scores=RUN.table("beyond_scores", "Beyond the paper"),
        smoothness=RUN.table("beyond_smoothness", "Beyond the paper"),
        replicated=RUN.table("beyond_mondays", "Beyond the paper"),
        findings=RUN.finding("beyond"),
    log:
        f"{RESULTS}/logs/studies_beyond_tables.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.studies.summaries.beyond"),
    shell:
        "python -m experiments.studies.summaries.beyond --splits {input.splits}"
        " --profile {input.profile} --mondays {input.mondays}"
        " --differences {output.differences} --scores {output.scores}"
        " --smoothness {output.smoothness} --replicated {output.replicated}"
        " --findings {output.findings} > {log} 2>&1"
