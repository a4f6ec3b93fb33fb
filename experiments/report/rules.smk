# The report. It comes after every stage whose figures and tables it shows.


rule report_verdicts:
    input:
        rules.verification_ledger.output.table[0],
    output:
        RUN.figure("verdicts", "Verification"),
    log:
        f"{RESULTS}/logs/report_verdicts.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.report.verdicts"),
    shell:
        "python -m experiments.report.verdicts {input} {output} > {log} 2>&1"


rule report_html:
    input:
        RUN.figures,
        RUN.tables,
        data=DATA,
        findings=RUN.findings,
    output:
        f"{RESULTS}/report.html",
    log:
        f"{RESULTS}/logs/report_html.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.report.build", "experiments/report/templates/*", "docs/theorem4.md"),
        description=RUN.description(),
    shell:
        "python -m experiments.report.build {output} --data {input.data}"
        " --findings {input.findings} --run {params.description:q} > {log} 2>&1"
