# Table 1. No setting enters it, so it is the same in every preset.

TABLE1_TABLES = (
    "exact",
    "estimates",
    "printed",
    "as_published",
    "departures",
    "comparison",
    "variants",
)


rule table1_fits:
    input:
        DATA,
    output:
        f"{RESULTS}/work/table1.json",
    log:
        f"{RESULTS}/logs/table1_fits.log",
    threads: 1
    resources:
        mem_mb=1500,
        runtime=20,
    params:
        code=code("experiments.table1.compute"),
    shell:
        "python -m experiments.table1.compute {input} {output} > {log} 2>&1"


rule table1_tables:
    input:
        rules.table1_fits.output,
    output:
        [path for name in TABLE1_TABLES for path in RUN.table(f"table1_{name}", "Table 1")],
    log:
        f"{RESULTS}/logs/table1_tables.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.table1.presentation"),
    shell:
        "python -m experiments.table1.presentation {input} {output} > {log} 2>&1"


rule table1_findings:
    input:
        rules.table1_fits.output,
    output:
        RUN.finding("table1"),
    log:
        f"{RESULTS}/logs/table1_findings.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.table1.claims"),
    shell:
        "python -m experiments.table1.claims {input} {output} > {log} 2>&1"
