# The timing study of Section 5.3.

TIMING = RUN.settings("timing")


rule timing:
    input:
        DATA,
    output:
        f"{RESULTS}/work/timing.json",
    log:
        f"{RESULTS}/logs/timing.log",
    # It uses one core, but claims them all so that no other job runs beside it.
    threads: workflow.cores
    resources:
        mem_mb=2000
        + TIMING["conditional_up_to"] // 100
        + TIMING["bridge_up_to"] // 100
        + TIMING["engine_up_to"] // 2000,
        runtime=60 + TIMING["batches"] * TIMING["conditional_up_to"] // 60_000,
    params:
        code=code("experiments.timing.measure"),
        sizes=TIMING["paper_sizes"],
        conditional=TIMING["conditional_up_to"],
        bridge=TIMING["bridge_up_to"],
        engine=TIMING["engine_up_to"],
        batches=TIMING["batches"],
        process="--same-process" if TIMING["same_process"] else "",
        seed=SEED,
    shell:
        "python -m experiments.timing.measure {input} {output} --paper-sizes {params.sizes}"
        " --conditional-up-to {params.conditional} --bridge-up-to {params.bridge}"
        " --engine-up-to {params.engine} --batches {params.batches} {params.process}"
        " --seed {params.seed} > {log} 2>&1"


rule timing_tables:
    input:
        rules.timing.output,
    output:
        means=RUN.table("timing", "Figures"),
        slopes=RUN.table("timing_slopes", "Figures"),
        raw=RUN.table("timing_raw", "Figures", ("csv",)),
        findings=RUN.finding("timing"),
    log:
        f"{RESULTS}/logs/timing_tables.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.timing.tabulation"),
    shell:
        "python -m experiments.timing.tabulation {input} --means {output.means}"
        " --slopes {output.slopes}"
        " --raw {output.raw} --findings {output.findings} > {log} 2>&1"
