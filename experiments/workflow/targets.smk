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


for folder, files in {"figures": RUN.figures, "paper_tables": RUN.tables}.items():
    if RUN.published(files):

        rule:
            name:
                f"publish_{folder}"
            input:
                files,
            output:
                RUN.published(files),
            log:
                f"{RESULTS}/logs/publish_{folder}.log",
            localrule: True
            params:
                folder=subpath(output[0], parent=True),
            shell:
                "python -m experiments.workflow.publish {params.folder} {input} > {log} 2>&1"


if RUN.errata_page:

    rule publish_errata:
        input:
            rules.verification_ledger.output.errata[0],
        output:
            RUN.errata_page,
        log:
            f"{RESULTS}/logs/publish_errata.log",
        localrule: True
        params:
            folder=subpath(output[0], parent=True),
        shell:
            "python -m experiments.workflow.publish {params.folder} {input} > {log} 2>&1"
