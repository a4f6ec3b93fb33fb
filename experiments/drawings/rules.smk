# Figures 1 to 5. Each has a rule of its own, its module in `experiments` and its inputs.

DRAWINGS = {
    "figure1_traffic": ("drawings.figure1_traffic", [DATA]),
    "figure2_timing": ("timing.figure", rules.timing.output),
    "figure3_split": ("drawings.figure3_split", []),
    "figure4_variances": ("drawings.figure4_variances", []),
    "figure5_kriging": ("drawings.figure5_kriging", [DATA]),
}

for drawing, (drawer, sources) in DRAWINGS.items():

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
            code=code(f"experiments.{drawer}"),
            module=f"experiments.{drawer}",
        shell:
            "python -m {params.module} {input} {output} > {log} 2>&1"
