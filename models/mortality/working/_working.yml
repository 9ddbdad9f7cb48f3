models:
  - name: factor_estimates
    description: Behind the tables of loadings, factors, rates, annuity values and errors.
  - name: frontier_scores
    description: Behind factor_frontier.
