# Reproduces and checks arXiv:2304.10372. See docs/reproducing.md.
#
# `snakemake --lint` asks each rule for a conda environment or a container. That is the one lint
# left standing, on purpose: every rule runs in the Python that runs Snakemake, whose packages
# requirements.txt pins, so the workflow needs neither conda nor a container engine.


configfile: f"{workflow.basedir}/config/config.yaml"


include: "experiments/workflow/setup.smk"
include: "experiments/table1/rules.smk"
include: "experiments/timing/rules.smk"
include: "experiments/drawings/rules.smk"
include: "experiments/studies/rules.smk"
include: "verification/rules.smk"
include: "experiments/report/rules.smk"
include: "experiments/workflow/targets.smk"


rule all:
    default_target: True
    input:
        rules.report_html.output,
        rules.own_checks_hold.output,
        FIGURE_FILES,
        RUN.tables,
        RUN.published(FIGURE_FILES + RUN.tables),
        RUN.errata_page,
