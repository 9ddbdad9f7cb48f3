models:
  - name: model_warnings
    description: What a reviewing actuary would raise about the rates and premiums. A sound study has no rows.
    data_tests:
      - fairterm.has_key: {name: model_warnings_has_key, arguments: {columns: [problem], nullable: [basis, product]}}
    columns:
      - name: basis
        data_type: string
        description: The basis, or null if the warning concerns them all.
      - name: product
        data_type: string
        description: The product, or null if the warning concerns them all.
      - name: problem
        data_type: string
        description: The kind of warning.
      - name: message
        data_type: string
        description: What was found, how large it is and what to do.
      - name: size
        data_type: double
        description: How large the matter is. The manual's page on warnings gives the measure for each problem.
      - name: severity
        data_type: string
        description: "`fail` if the study lists the problem under `warnings.fail`, or else `warn`."
