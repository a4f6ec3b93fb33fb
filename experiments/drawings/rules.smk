# Figures 1 to 5. Each has a rule of its own and a module of the same name.

DRAWINGS = {
    "figure1_traffic": [DATA],
    "figure2_timing": rules.timing.output,
    "figure3_split": [],
    "figure4_variances": [],
    "figure5_kriging": [DATA, *rules.table1_fits.output],
}

for drawing, sources in DRAWINGS.items():

    rule:
        name:
            drawing
        input:
            sources,
        output:
            RUN.figure(drawing, "Figures"),
        log:
            f"{RESULTS}/logs/{drawing}.log",
        threads: 1
        resources:
            mem_mb=1500,
            runtime=10,
        params:
            code=code(f"experiments.drawings.{drawing}"),
            module=f"experiments.drawings.{drawing}",
        shell:
            "python -m {params.module} {input} {output} > {log} 2>&1"
