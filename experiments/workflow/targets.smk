# The partial targets and the committed copies, once every stage has declared its outputs.


rule figures:
    input:
        RUN.figures,
        RUN.published(RUN.figures),


rule tables:
    input:
        RUN.tables,
        RUN.published(RUN.tables),
        RUN.errata_page,


rule verify:
    input:
        RUN.sections["Verification"],


COPIES = {
    "figures": (RUN.figures, RUN.published(RUN.figures)),
    "paper_tables": (RUN.tables, RUN.published(RUN.tables)),
    "errata": (rules.verification_ledger.output.errata[0], RUN.errata_page),
}

for kind, (files, copies) in COPIES.items():
    if copies:

        rule:
            name:
                f"publish_{kind}"
            input:
                files,
            output:
                copies,
            log:
                f"{RESULTS}/logs/publish_{kind}.log",
            localrule: True
            params:
                folder=subpath(output[0], parent=True),
            shell:
                "python -m experiments.workflow.publish {params.folder} {input} > {log} 2>&1"
