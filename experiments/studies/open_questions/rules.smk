rule open_questions_splits:
    input:
        DATA,
    output:
        f"{STUDY_WORK}/open_questions/splits_{{job}}.json",
    log:
        f"{RESULTS}/logs/open_questions_splits_{{job}}.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        code=code("experiments.studies.open_questions.splits"),
        seed=SEED,
        replicates=STUDIES["splits"],
        jobs=STUDIES["jobs"],
    shell:
        "python -m experiments.studies.open_questions.splits"
        " {input} {output}"
        " --seed {params.seed} --replicates {params.replicates}"
        " --job {wildcards.job} --jobs {params.jobs} > {log} 2>&1"


rule open_questions_contrasts:
    input:
        DATA,
    output:
        f"{STUDY_WORK}/open_questions/contrasts.json",
    log:
        f"{RESULTS}/logs/open_questions_contrasts.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        code=code("experiments.studies.open_questions.contrasts"),
    shell:
        "python -m experiments.studies.open_questions.contrasts" " {input} {output} > {log} 2>&1"


rule open_questions_daily:
    input:
        DATA,
    output:
        f"{STUDY_WORK}/open_questions/daily.json",
    log:
        f"{RESULTS}/logs/open_questions_daily.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        code=code("experiments.studies.open_questions.daily"),
        seed=SEED,
        mondays=STUDIES["mondays"],
    shell:
        "python -m experiments.studies.open_questions.daily"
        " {input} {output}"
        " --seed {params.seed} --mondays {params.mondays} > {log} 2>&1"


rule open_questions_simulation:
    output:
        f"{STUDY_WORK}/open_questions/{{study}}_{{job}}.json",
    log:
        f"{RESULTS}/logs/open_questions_{{study}}_{{job}}.log",
    wildcard_constraints:
        study="recovery|intensity|smoothness",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        code=lambda wildcards: code(f"experiments.studies.open_questions.{wildcards.study}"),
        seed=SEED,
        replicates=lambda wildcards: max(
            STUDIES["recoveries"] // (4 if wildcards.study == "smoothness" else 1),
            STUDIES["jobs"],
            5,
        ),
        jobs=STUDIES["jobs"],
    shell:
        "python -m experiments.studies.open_questions.{wildcards.study}"
        " {output}"
        " --seed {params.seed} --replicates {params.replicates}"
        " --job {wildcards.job} --jobs {params.jobs} > {log} 2>&1"


OPEN_QUESTIONS = {
    "splits": expand(rules.open_questions_splits.output, job=STUDY_JOBS),
    "contrasts": rules.open_questions_contrasts.output,
    "recovery": expand(rules.open_questions_simulation.output, study="recovery", job=STUDY_JOBS),
}


rule figure11_open_questions:
    input:
        **OPEN_QUESTIONS,
    output:
        RUN.figure("figure11_open_questions", "Beyond the paper"),
    log:
        f"{RESULTS}/logs/figure11_open_questions.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.studies.open_questions.figure"),
    shell:
        "python -m experiments.studies.open_questions.figure"
        " --splits {input.splits} --contrasts {input.contrasts} --recovery {input.recovery}"
        " --figure {output} > {log} 2>&1"


rule open_questions:
    input:
        **OPEN_QUESTIONS,
        daily=rules.open_questions_daily.output,
        intensity=expand(rules.open_questions_simulation.output, study="intensity", job=STUDY_JOBS),
        smoothness=expand(
            rules.open_questions_simulation.output, study="smoothness", job=STUDY_JOBS
        ),
    output:
        table=RUN.table("open_questions", "Beyond the paper"),
        differences=RUN.table("open_questions_differences", "Beyond the paper"),
        recovered=RUN.table("open_questions_recovery", "Beyond the paper"),
        intensities=RUN.table("open_questions_intensity", "Beyond the paper"),
        alphas=RUN.table("open_questions_alpha", "Beyond the paper"),
        days=RUN.table("open_questions_daily", "Beyond the paper"),
        findings=RUN.finding("open_questions"),
    log:
        f"{RESULTS}/logs/open_questions.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.studies.open_questions.tabulation"),
    shell:
        "python -m experiments.studies.open_questions.tabulation"
        " --splits {input.splits} --contrasts {input.contrasts} --recovery {input.recovery}"
        " --table {output.table} --differences {output.differences}"
        " --intensity {input.intensity} --intensities {output.intensities}"
        " --smoothness {input.smoothness} --alphas {output.alphas}"
        " --daily {input.daily} --days {output.days}"
        " --recovered {output.recovered} --findings {output.findings} > {log} 2>&1"


rule figure12_standardised:
    output:
        RUN.figure("figure12_standardised", "Beyond the paper"),
    log:
        f"{RESULTS}/logs/figure12_standardised.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.studies.open_questions.variances"),
    shell:
        "python -m experiments.studies.open_questions.variances" " {output} > {log} 2>&1"
