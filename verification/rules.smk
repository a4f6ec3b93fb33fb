# The checks of the paper's formulas, and the ledger of all findings. Include this after every
# stage that reports findings.

EXAMPLES = RUN.settings("verification")["examples"]
PROPERTIES = "reference extremes series invariance definite kirchhoff samples".split()
PROPERTIES += "models flows model_samples repeats panels".split()


rule verification_check:
    output:
        f"{RESULTS}/work/verification/{{job}}.json",
    log:
        f"{RESULTS}/logs/verification_check_{{job}}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=240,
    params:
        code=code("verification.run", "verification/checks/*.py"),
    shell:
        "python -m verification.run {wildcards.job} --findings {output} > {log} 2>&1"


rule verification_property:
    output:
        f"{RESULTS}/work/properties/{{name}}.json",
    log:
        f"{RESULTS}/logs/verification_property_{{name}}.log",
    threads: 1
    resources:
        mem_mb=2000,
        runtime=60 + EXAMPLES // 30,
    params:
        code=code("verification.properties.survey"),
        examples=EXAMPLES,
        seed=SEED,
    shell:
        "python -m verification.properties.survey {wildcards.name} {output}"
        " --examples {params.examples} --seed {params.seed} > {log} 2>&1"


rule verification_examples:
    input:
        expand(rules.verification_property.output, name=PROPERTIES),
    output:
        table=RUN.table("property_examples", "Verification", ("csv", "md")),
        findings=RUN.finding("properties"),
    log:
        f"{RESULTS}/logs/verification_examples.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("verification.properties.tabulation"),
    shell:
        "python -m verification.properties.tabulation {input} --table {output.table}"
        " --findings {output.findings} > {log} 2>&1"


rule verification_traffic:
    input:
        DATA,
    output:
        RUN.finding("traffic"),
    log:
        f"{RESULTS}/logs/verification_traffic.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("verification.traffic"),
    shell:
        "python -m verification.traffic {input} --findings {output} > {log} 2>&1"


rule verification_ledger:
    input:
        expand(
            rules.verification_check.output,
            job=["theory", "inference", "appendices", "properties", "mutations"],
        ),
        RUN.findings,
    output:
        errata=RUN.table("errata", "Verification", ("md", "json")),
        table=RUN.table("claims", "Verification", ("csv", "md")),
        own=RUN.table("own_checks", "Verification", ("csv", "md")),
    log:
        f"{RESULTS}/logs/verification_ledger.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("verification.ledger", "verification/checks/*.py", "verification/errata/*.md"),
    shell:
        "python -m verification.ledger {input} --table {output.table} --errata {output.errata}"
        " --own {output.own} > {log} 2>&1"
