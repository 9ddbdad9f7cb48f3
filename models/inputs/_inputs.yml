models:
  - name: study_settings
    description: The study as it was run, in one row. It also marks the file as made by fairterm.
    data_tests:
      - fairterm.has_key: {name: study_settings_has_key, arguments: {columns: [name]}}
    columns:
      - name: name
        data_type: string
        description: The name of the study.
      - name: seed
        data_type: bigint
        description: The seed of the study.
      - name: protected_attribute
        data_type: string
        description: The protected attribute, if there is one.
      - name: settings
        data_type: string
        description: The whole study as JSON, with its defaults filled in.
      - name: fairterm_version
        data_type: string
        description: The release that built the warehouse.
      - name: format_version
        data_type: integer
        description: The version of the layout of the warehouse.

  - name: input_problems
    description: Whatever was excluded, merged, assumed or refused in the inputs, and why.
    data_tests:
      - fairterm.has_key: {name: input_problems_has_key, arguments: {columns: [input, record, problem]}}
    columns:
      - name: input
        data_type: string
        description: The input, or `study` for a finding about a basis, product or profile.
      - name: record
        data_type: string
        description: The person; or else the row, column, file, transition or name concerned.
      - name: problem
        data_type: string
        description: The kind of problem.
      - name: action
        data_type: string
        description: "What was done: person_excluded, row_excluded, merged, left_out, noted or stopped."
      - name: person_id
        data_type: string
        description: The person concerned, if any.
      - name: file_row
        data_type: bigint
        description: The first row concerned, numbered as in a spreadsheet.
      - name: row_count
        data_type: bigint
        description: How many rows of this record have this problem.
      - name: message
        data_type: string
        description: The file, row, cause and remedy.

  - name: input_rows
    config: {tags: [spark]}
    description: The rows of each input. Rows in equal rows used plus rows excluded.
    data_tests:
      - fairterm.has_key: {name: input_rows_has_key, arguments: {columns: [input]}}
    columns:
      - name: input
        data_type: string
        description: "The input: people, observations, spells, lives, cells, applicants, policies or mortality."
      - name: source
        data_type: string
        description: The path or relation that the study names.
      - name: fingerprint
        data_type: string
        description: SHA-256 of the file, or a digest of the files or of the table's rows.
      - name: rows_in
        data_type: bigint
        description: Rows read, without empty ones; in a wide file, one for each person and wave, or each cell and column of events.
      - name: rows_used
        data_type: bigint
        description: Rows of included people that were not dropped.
      - name: rows_excluded
        data_type: bigint
        description: Rows dropped or merged, and all rows of people who are excluded or outside the window.
