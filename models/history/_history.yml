models:
  - name: run_history
    description: One row for each successful build. Rebuilding adds to it.
    data_tests:
      - fairterm.has_key: {name: run_history_has_key, arguments: {columns: [run_id]}}
    columns:
      - &run_id
        name: run_id
        data_type: string
        description: The identifier of the run.
      - &started_at
        name: started_at
        data_type: timestamp
        description: When the run started, in UTC.
      - name: name
        data_type: string
        description: The name of the study.
      - name: fairterm_version
        data_type: string
        description: The release that ran.
      - name: seed
        data_type: bigint
        description: The seed of the study.
      - name: settings
        data_type: string
        description: The whole study as JSON.
      - name: people
        data_type: bigint
        description: Included people with a history, and included policies; or else the people who are priced or audited.
      - name: rates_refitted
        data_type: boolean
        description: False if nothing was fitted, as when the stored bases still matched the data and settings.

  - name: run_inputs
    description: input_rows of every run.
    data_tests:
      - fairterm.has_key: {name: run_inputs_has_key, arguments: {columns: [run_id, input]}}
    columns:
      - *run_id
      - *started_at
      - name: input
        data_type: string
        description: "The input: people, observations, spells, applicants, policies or mortality."
      - name: source
        data_type: string
        description: The path or relation that the study names.
      - name: fingerprint
        data_type: string
        description: SHA-256 of the file, or a digest of the files or of the table's rows.
      - name: rows_in
        data_type: bigint
        description: Rows read, without empty ones; in a wide file, one for each person and wave.
      - name: rows_used
        data_type: bigint
        description: Rows of included people that were not dropped.
      - name: rows_excluded
        data_type: bigint
        description: Rows dropped or merged, and all rows of people who are excluded or outside the window.

  - name: run_results
    description: The headline figures of fairness_groups for every run.
    data_tests:
      - fairterm.has_key: {name: run_results_has_key, arguments: {columns: [run_id, basis, product, protected_group]}}
    columns:
      - *run_id
      - *started_at
      - name: basis
        data_type: string
        description: The name of the basis.
      - name: product
        data_type: string
        description: The name of the product.
      - name: protected_group
        data_type: string
        description: The level of the protected attribute; `unknown` where it is missing, `all` in a study without one.
      - name: people
        data_type: bigint
        description: People with a premium.
      - name: mean_premium
        data_type: double
        description: The weighted mean of the single premiums.
      - name: mean_level_premium
        data_type: double
        description: The weighted mean of the level premiums.
      - name: ratio_to_reference
        data_type: double
        description: mean_premium over that of the reference group.
      - name: ratio_within_age
        data_type: double
        description: What the group pays over what the reference group pays at the same issue ages and states. Cells without the reference group are left out.

  - name: run_decisions
    config: {tags: [needs_decisions]}
    description: The figures of decision_metrics for every run.
    data_tests:
      - fairterm.has_key: {name: run_decisions_has_key, arguments: {columns: [run_id, decision, metric, protected_group]}}
    columns:
      - *run_id
      - *started_at
      - name: decision
        data_type: string
        description: The name of the decision.
      - name: metric
        data_type: string
        description: The measure.
      - name: protected_group
        data_type: string
        description: The group that is compared with the reference.
      - name: reference_group
        data_type: string
        description: The reference of that run.
      - name: people
        data_type: double
        description: The group's people on whom the decision was made.
      - name: value
        data_type: double
        description: The figure.
      - name: lower
        data_type: double
        description: Lower confidence bound.
      - name: upper
        data_type: double
        description: Upper confidence bound.
      - name: is_suppressed
        data_type: boolean
        description: Whether the figures are withheld, as the group or its reference was small.

  - name: run_rejections
    description: Each limit or warning that made `fairterm build` reject a run. The next build that passes adds the rows.
    data_tests:
      - fairterm.has_key:
          name: run_rejections_has_key
          arguments: {columns: [run_id, kind, cause], nullable: [basis, product, protected_group]}
    columns:
      - *run_id
      - *started_at
      - name: name
        data_type: string
        description: The name of the study.
      - name: fairterm_version
        data_type: string
        description: The release that ran.
      - name: kind
        data_type: string
        description: limit or warning.
      - name: cause
        data_type: string
        description: The name of the limit, or the problem of the warning.
      - name: basis
        data_type: string
        description: The basis, `(decision)` for a limit on a decision, or null for a warning that concerns them all.
      - name: product
        data_type: string
        description: The product or decision, or null for a warning that concerns them all.
      - name: protected_group
        data_type: string
        description: The group for which the limit was not kept.
      - name: metric
        data_type: string
        description: The measure that is limited.
      - name: minimum
        data_type: double
        description: The least value allowed.
      - name: maximum
        data_type: double
        description: The greatest value allowed.
      - name: value
        data_type: double
        description: The measure, which is null if it could not be taken, or the size of the warning.
