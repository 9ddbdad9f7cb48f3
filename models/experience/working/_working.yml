models:
  - name: observed_spells
    config: {tags: [spark]}
    description: Spells from observations, by the midpoint rule.
  - name: history_spells
    config: {tags: [spark]}
    description: Everyone's spells, with their part in the window.
  - name: spell_entries
    config: {tags: [spark]}
    description: The age at which each spell's stay in its state began, with its problem, where time in state is a clock.
  - name: spell_episodes
    config: {tags: [spark]}
    description: Each spell's changing covariates. A person's spells with the same values are an episode, numbered from 0 at entry.
  - name: included_people
    config: {tags: [spark]}
    description: The people in every basis, with covariates and entry. Changing covariates are listed by episode.
  - name: included_cells
    description: The cells in every basis, added up where they repeat, with a row for each whole age and year at which they lie.
  - name: fitting_rows
    config: {tags: [spark]}
    description: Each spell's slices in the cells of the clock, with states and people by position. The fits and person_periods read them.
  - name: expected_events
    description: Actual and expected events of each basis and transition, by class. The classes of each crossing share out the whole experience.
  - name: visits
    config: {tags: [spark, bulky]}
    description: Observations of a known state, and deaths from people.
  - name: panel_pieces
    config: {tags: [spark]}
    description: The time between visits, cut into the cells of the clock, under the panel likelihood.
  - name: class_levels
    description: The level that each class has in each dimension of its crossing.
