models:
  - name: held_out_deviances
    config: {tags: [needs_comparison]}
    description: >-
      Each basis against each other on the same held-out people, by transition. It has rows if the study compares
      bases.
    data_tests:
      - fairterm.has_key:
          name: held_out_deviances_has_key
          arguments: {columns: [basis, compared_with], nullable: [from_state, to_state]}
    columns:
      - &basis
        name: basis
        data_type: string
        description: The name of the basis.
      - name: compared_with
        data_type: string
        description: The other basis. Each is also compared with itself.
      - name: from_state
        data_type: string
        description: The state that is left; null for whole histories.
      - name: to_state
        data_type: string
        description: The state that is entered; null for whole histories.
      - name: people
        data_type: bigint
        description: The held-out people who were at risk.
      - name: deviance
        data_type: double
        description: >-
          The weighted mean over all held-out people, so that transitions add up to whole histories. Under the panel
          likelihood it is minus twice the log-likelihood. Lower is better.
      - name: difference
        data_type: double
        description: The deviance less that of the other basis.
      - name: std_error
        data_type: double
        description: The standard error of the difference, from each person's own difference.
      - name: verdict
        data_type: string
        description: >-
          `better` or `worse` than the other basis, or `unclear` if the confidence interval of the difference holds 0.
      - name: failure
        data_type: string
        description: Why the basis has no deviance.

  - name: effects
    config: {tags: [needs_comparison]}
    description: >-
      How each basis's rates change with one covariate or axis of the clock, while the others stay as they are. It has
      rows if the study compares bases.
    data_tests:
      - fairterm.has_key:
          name: effects_has_key
          arguments: {columns: [basis, from_state, to_state, covariate, level_order]}
    columns:
      - *basis
      - name: from_state
        data_type: string
        description: The state that is left.
      - name: to_state
        data_type: string
        description: The state that is entered.
      - name: covariate
        data_type: string
        description: The covariate, or the axis of the clock.
      - name: level
        data_type: string
        description: The label or the number that it is set to.
      - name: level_order
        data_type: integer
        description: The place of the level in its order.
      - name: value
        data_type: double
        description: The level as a number; null for a category.
      - name: is_reference
        data_type: boolean
        description: Whether the other levels are measured against this one.
      - name: rate_ratio
        data_type: double
        description: The rate at this level over that at the reference, as a geometric mean over a sample of the exposure.
      - name: lower
        data_type: double
        description: The lower confidence bound of the ratio; null if the basis's uncertainty is unknown.
      - name: upper
        data_type: double
        description: The upper confidence bound of the ratio.
