$schema: https://json-schema.org/draft/2020-12/schema
description: The workflow's configuration. Each stage has a section with one entry for each preset.
type: object
additionalProperties: false
required: [preset, data, seed]
properties:
  preset:
    description: How much to compute. Table 1 is the same in all three.
    enum: [quick, full, large]
  data:
    description: With auto, the real traffic data where they can be had, or else synthetic ones.
    enum: [auto, real, synthetic]
  seed:
    description: Every random draw derives from this.
    type: integer
    minimum: 0

  verification:
    type: object
    required: [quick, full, large]
    propertyNames: {enum: [quick, full, large]}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [examples]
      properties:
        examples:
          description: How many problems Hypothesis generates for each property.
          type: integer
          minimum: 1

  timing:
    type: object
    required: [quick, full, large]
    propertyNames: {enum: [quick, full, large]}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [paper_sizes, conditional_up_to, bridge_up_to]
      properties:
        paper_sizes:
          description: The numbers of observations at which all methods are timed.
          type: array
          minItems: 2
          uniqueItems: true
          items: {type: integer, minimum: 2}
        conditional_up_to:
          description: The largest number of observations for the extended graph.
          type: integer
          minimum: 2
        bridge_up_to:
          description: The largest number of observations for the paper's bridge method.
          type: integer
          minimum: 2
        engine_up_to:
          description: The largest number of observations for the library's engine.
          type: integer
          minimum: 2
          default: 1000000
        batches:
          description: How many batches run in turn, each timing three random designs.
          type: integer
          minimum: 2
          default: 10
        same_process:
          description: >-
            Run all batches in one process. That saves their start-up, but the intervals then miss
            what differs between processes.
          type: boolean
          default: false

  studies:
    type: object
    required: [quick, full, large]
    propertyNames: {enum: [quick, full, large]}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [replicates, jobs, sizes, fractional_sizes, kriging_sizes, halvings, splits, alphas]
      properties:
        replicates:
          description: Paths in each simulation. With fewer than 100, the criteria lose their level.
          type: integer
          minimum: 100
        jobs:
          description: How many jobs share the replicates of a study. It changes no result.
          type: integer
          minimum: 1
        sizes: &nested_sizes
          description: Numbers of sites for Propositions 2 and 3, each 10 times a power of two.
          type: array
          minItems: 2
          uniqueItems: true
          contains: {maximum: 640}
          items: {type: integer, minimum: 10, multipleOf: 10}
        fractional_sizes:
          <<: *nested_sizes
          description: The same for Proposition 3 with a fractional alpha, whose cost is cubic.
        kriging_sizes:
          <<: *nested_sizes
          description: The same for Proposition 4. It factors dense matrices of four times the size.
          items: {type: integer, minimum: 10, maximum: 320, multipleOf: 10}
        halvings:
          description: The finest mesh of Section 8 has edges of length 2 to the minus this.
          type: integer
          minimum: 4
        splits:
          description: Random splits of the traffic data into five folds.
          type: integer
          minimum: 10
        recoveries:
          description: Simulated data sets for each of the open questions; four alphas share them.
          type: integer
          minimum: 20
          default: 200
        mondays:
          description: How many of the Mondays the model with a persistent and a daily field takes.
          type: integer
          minimum: 3
          maximum: 26
          default: 26
        alphas:
          description: The grid of the profile likelihood, as one list for each job.
          type: array
          minItems: 1
          items:
            type: array
            minItems: 1
            items: {type: number, exclusiveMinimum: 0.5}
