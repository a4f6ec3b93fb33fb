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
          description: The numbers of observations at which all three methods are timed.
          type: array
          minItems: 2
          uniqueItems: true
          items: {type: integer, minimum: 2}
        conditional_up_to:
          description: The largest number of observations for the extended graph.
          type: integer
          minimum: 2
        bridge_up_to:
          description: The largest number of observations for the bridge method.
          type: integer
          minimum: 2
