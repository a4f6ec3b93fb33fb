# The names that every rule file uses, and the rule that provides the traffic data.

from snakemake.utils import validate

from experiments.workflow.dependencies import code
from experiments.workflow.run import Run, require_plain_path, shell_prefix

validate(config, "../../config/schema.yaml")
shell.prefix(shell_prefix())

RUN = Run(config, workflow.rundir)
RESULTS = RUN.results
SEED = config["seed"]
DATA = f"{RESULTS}/work/traffic.npz"

if RUN.synthetic and workflow.is_main_process:
    logger.warning(RUN.banner())


onstart:
    if workflow.non_local_exec:
        require_plain_path()
    RUN.lock()


onsuccess:
    logger.info(f"The results are in {RESULTS}/.")
    if RUN.synthetic:
        logger.warning(RUN.banner())


onerror:
    if RUN.synthetic:
        logger.warning(RUN.banner())


rule traffic_data:
    output:
        DATA,
    log:
        f"{RESULTS}/logs/traffic_data.log",
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=code("experiments.data"),
        source=f"synthetic --seed {SEED}" if RUN.synthetic else "real",
    shell:
        "python -m experiments.data {output} {params.source} > {log} 2>&1"
