# Change a value for one run with, for example, `snakemake --config preset=quick`.
# schema.yaml describes and checks every key.
preset: full
data: auto
seed: 230410372

verification:
  quick: {examples: 30}
  full: {examples: 100}
  large: {examples: 10000}

timing:
  quick:
    paper_sizes: [200, 1000, 2000]
    conditional_up_to: 10000
    bridge_up_to: 10000
    engine_up_to: 300000
    batches: 3
    same_process: true
  full: &full_timing
    paper_sizes: [200, 400, 600, 800, 1000, 1200, 1400, 1600, 1800, 2000]
    conditional_up_to: 30000
    bridge_up_to: 100000
    engine_up_to: 1000000
    batches: 4
    same_process: false
  large:
    <<: *full_timing
    conditional_up_to: 1000000
    bridge_up_to: 300000
    engine_up_to: 10000000
    batches: 10

studies:
  quick:
    replicates: 100
    jobs: 1
    sizes: [40, 160, 640, 2560]
    fractional_sizes: [40, 160, 640]
    kriging_sizes: [20, 40, 80, 160]
    halvings: 6
    splits: 10
    recoveries: 20
    mondays: 4
    alphas: [[1, 1.5, 2, 3, 4]]
  full:
    replicates: 500
    jobs: 2
    sizes: [40, 160, 640, 2560, 10240]
    fractional_sizes: [40, 160, 640, 2560]
    kriging_sizes: [20, 40, 80, 160, 320]
    halvings: 9
    splits: 200
    recoveries: 200
    mondays: 26
    alphas: [[0.75, 1, 1.25, 1.5, 1.75, 2, 2.25], [2.5, 2.75, 3, 4]]
  large:
    replicates: 5000
    jobs: 50
    sizes: [40, 160, 640, 2560, 10240, 40960, 163840]
    fractional_sizes: [80, 320, 1280, 5120]
    kriging_sizes: [20, 40, 80, 160, 320]
    halvings: 12
    splits: 2000
    recoveries: 2000
    mondays: 26
    alphas:
      - [0.625, 0.75, 0.875, 1, 1.125, 1.25, 1.375, 1.5, 1.625, 1.75, 1.875, 2]
      - [2.125, 2.25, 2.375, 2.5, 2.625, 2.75, 2.875, 3]
      - [3.25, 4]
      - [3.5]
      - [3.75]
