# The report. It comes after every stage whose figures and tables it shows.


rule verdicts:
    input:
        rules.verification_ledger.output.table[0],
    output:
        RUN.figure("verdicts", "Verification"),
    log:
        f"{RESULTS}/logs/verdicts.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.report.verdicts"),
    shell:
        "python -m experiments.report.verdicts {input} {output} > {log} 2>&1"


rule report_gallery:
    input:
        [path for path in RUN.figures if path.endswith(".png")],
    output:
        f"{RESULTS}/figures/README.md",
    log:
        f"{RESULTS}/logs/report_gallery.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.report.gallery"),
    shell:
        "python -m experiments.report.gallery {output} {input} > {log} 2>&1"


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
