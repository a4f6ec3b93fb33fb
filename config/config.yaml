# Change a value for one run with, for example, `snakemake --config preset=quick`.
# schema.yaml describes and checks every key.
preset: full
data: auto
seed: 230410372

timing:
  quick: {paper_sizes: [200, 600, 1200, 2000], conditional_up_to: 10000, bridge_up_to: 300000}
  full: &full_timing
    paper_sizes: [200, 400, 600, 800, 1000, 1200, 1400, 1600, 1800, 2000]
    conditional_up_to: 1000000
    bridge_up_to: 1000000
  large: {<<: *full_timing, conditional_up_to: 3000000, bridge_up_to: 10000000}
