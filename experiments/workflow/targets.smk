# The partial targets and the committed copies, once every stage has declared its outputs.

from pathlib import Path

FIGURE_FILES = RUN.figures + rules.report_gallery.output


# This comes after the report, so that a run whose checks fail still has one.
rule own_checks_hold:
    input:
        own=rules.verification_ledger.output.own[0],
        report=rules.report_html.output,
    output:
        f"{RESULTS}/work/own_checks_hold.txt",
    log:
        f"{RESULTS}/logs/own_checks_hold.log",
    localrule: True
    params:
        code=code("verification.gate"),
    shell:
        "python -m verification.gate {input.own} {output} > {log} 2>&1"


rule figures:
    input:
        FIGURE_FILES,
        RUN.published(FIGURE_FILES),


rule tables:
    input:
        RUN.tables,
        RUN.published(RUN.tables),
        RUN.errata_page,


rule verify:
    input:
        rules.own_checks_hold.output,


CHECKED = rules.own_checks_hold.output

# Each figure is published by a rule of its own, so that it can be asked for alone.
PUBLISHED = {
    Path(png).stem: ([png, pdf], RUN.published([png, pdf]))
    for png, pdf in zip(RUN.figures[::2], RUN.figures[1::2])
} | {
    "gallery": (rules.report_gallery.output, RUN.published(rules.report_gallery.output)),
    "tables": (RUN.tables, RUN.published(RUN.tables)),
    "errata": (rules.verification_ledger.output.errata[0], RUN.errata_page),
}

for kind, (files, copies) in PUBLISHED.items():
    if copies:

        rule:
            name:
                f"publish_{kind}"
            input:
                files=files,
                # The targets are known only after this file has been read, so this is a function.
                checked=lambda _: [] if RUN.only_figures(workflow.dag_settings.targets) else CHECKED,
            output:
                copies,
            log:
                f"{RESULTS}/logs/publish_{kind}.log",
            localrule: True
            params:
                folder=subpath(output[0], parent=True),
            shell:
                "python -m experiments.workflow.publish {params.folder} {input.files} > {log} 2>&1"
