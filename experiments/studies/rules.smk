# The studies, one folder each. See docs/studies.md.

STUDIES = RUN.settings("studies")
STUDY_WORK = f"{RESULTS}/work/studies"
STUDY_JOBS = range(STUDIES["jobs"])
# For each simulation: its table, its figure, and the files that they are made from.
SIMULATIONS = {}


include: "divergence/rules.smk"
include: "estimation/rules.smk"
include: "misspecification/rules.smk"
include: "laplacian/rules.smk"


# Editing a table, a criterion or a figure reruns no simulation.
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
            code=code(f"experiments.studies.{study}.criteria"),
            module=f"experiments.studies.{study}.criteria",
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
            code=code(f"experiments.studies.{study}.figure"),
            module=f"experiments.studies.{study}.figure",
        shell:
            "python -m {params.module} {input} --figure {output} > {log} 2>&1"


include: "beyond/rules.smk"
include: "open_questions/rules.smk"
