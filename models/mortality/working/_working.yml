models:
  - name: read_mortality
    description: The mortality input, typed, with the ages and years to fit.
  - name: mortality_cells
    description: The full grid of groups, years and ages, with each cell's log rate or its problem.
  - name: mortality_problems
    description: The mortality input's part of input_problems.
  - name: fitted_factor_models
    description: Each model's loadings along its frontier, and its forecast as a life table, both as JSON.
  - name: factor_estimates
    description: Behind the tables of loadings, factors, rates, annuity values and errors.
  - name: frontier_scores
    description: Behind factor_frontier.
