models:
  - name: study_request
    description: The var `study`, unchecked.
  - name: study_resolved
    description: The checked study, with the settings that SQL needs as columns.
  - name: study_transitions
    description: The state graph.
  - name: read_people
    description: The people or lives input, typed.
  - name: read_observations
    description: The observations input, typed.
  - name: read_spells
    description: The spells input, typed.
  - name: read_applicants
    description: The applicants input, typed.
  - name: file_findings
    config: {tags: [spark]}
    description: What the readers found about whole files and columns.
  - name: problem_kinds
    description: Each problem that a row can have, and what is done about it.
  - name: checked_people
    config: {tags: [spark]}
    description: Rows of people with their problem, if any.
  - name: checked_observations
    config: {tags: [spark, bulky]}
    description: Observations by age, with their problem.
  - name: checked_spells
    config: {tags: [spark]}
    description: Spells by age, cut at death, with their problem.
  - name: checked_lives
    config: {tags: [spark]}
    description: Each event and the exit of each life by age, as the spell that it ends, with its problem.
  - name: checked_applicants
    description: Rows of applicants with their problem.
  - name: record_problems
    config: {tags: [spark]}
    description: Every problem of a row or of a whole history.
  - name: removed_people
    config: {tags: [spark]}
    description: People and applicants who are excluded or outside the window.
  - name: included_applicants
    config: {tags: [spark]}
    description: The applicants to price.
  - name: exclusion_stops
    description: A finding if too many are excluded.
  - name: input_verdict
    description: Fails if any problem stops the build. Fitting and pricing wait for it.
  - name: read_policies
    description: The policies input, typed.
  - name: checked_policies
    description: Rows of policies with their problem.
  - name: included_policies
    config: {tags: [spark]}
    description: The policies to fit and price.
  - name: read_prices
    description: The prices input, typed.
  - name: checked_prices
    description: Rows of outside prices with their problem.
  - name: included_prices
    config: {tags: [spark]}
    description: The outside prices to audit. A person with a faulty row is left out of every basis.
  - name: read_decisions
    description: The decisions input, typed.
  - name: checked_decisions
    description: Rows of outside decisions with their problem.
  - name: included_decisions
    config: {tags: [spark]}
    description: The outside decisions to audit.
  - name: study_paths
    description: The changes that two visits can show, each as the moves of a shortest path.
  - name: midpoint_advice
    config: {tags: [spark]}
    description: A finding if visits are too far apart for the midpoint rule.
  - name: history_notes
    config: {tags: [spark]}
    description: What was assumed about many histories at once, with their number.
  - name: read_cells
    description: The cells input, typed, with central exposure in years and each band at its middle.
  - name: checked_cells
    description: Rows of cells with their problem.
  - name: cell_problems
    description: The cells input's part of input_problems.
  - name: read_mortality
    description: The mortality input, typed, with the ages and years to fit.
  - name: mortality_cells
    description: The full grid of groups, years and ages, with each cell's log rate or its problem.
  - name: mortality_problems
    description: The mortality input's part of input_problems.
