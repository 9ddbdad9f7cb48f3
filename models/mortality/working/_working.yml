models:
  - name: factor_estimates
    description: Log rates and annuity values by year and age. Behind their tables, and those of errors.
  - name: frontier_scores
    description: Behind factor_frontier.
  - name: estimated_loadings
    description: Behind factor_loadings.
  - name: estimated_factors
    description: Behind factor_values.
  - name: backtest_cells
    description: Forecasts from earlier origins, by horizon and age. Behind forecast_backtests.
  - name: factor_count_scores
    description: Behind factor_count_errors.
