models:
  - name: factor_loadings
    description: How much the log death rate at each age moves with each factor.
    data_tests:
      - fairterm.has_key:
          name: factor_loadings_has_key
          arguments: {columns: [model, fitted_to, protected_group, age, factor]}
    columns:
      - &model
        name: model
        data_type: string
        description: "The model: factor, fair_factor or fair_decision."
      - name: fitted_to
        data_type: string
        description: training, or all_years for the refit behind the outlook.
      - &protected_group
        name: protected_group
        data_type: string
        description: The group, as the mortality input names it.
      - &age
        name: age
        data_type: integer
        description: The age last birthday.
      - &factor
        name: factor
        data_type: integer
        description: The number of the factor, from 1 for the one that varies most.
      - name: loading
        data_type: double
        description: The loading. Over ages, the loadings of a group are orthonormal.
      - name: mean_log_rate
        data_type: double
        description: The group's mean log rate at this age over the fitted years.

  - name: factor_values
    description: Each group's factors by year.
    data_tests:
      - fairterm.has_key:
          name: factor_values_has_key
          arguments: {columns: [model, evaluation, protected_group, year, factor]}
    columns:
      - *model
      - &evaluation
        name: evaluation
        data_type: string
        description: >
          training (fitted years), projection (observed test years projected on the loadings; not a forecast),
          forecast (test years, from the training years alone) or outlook (future years, from a refit to all years).
      - *protected_group
      - &year
        name: year
        data_type: integer
        description: The calendar year.
      - *factor
      - name: value
        data_type: double
        description: The value of the factor.
      - &lower
        name: lower
        data_type: double
        description: The lower end of the prediction interval, for a forecast or outlook.
      - &upper
        name: upper
        data_type: double
        description: The upper end of the prediction interval, for a forecast or outlook.

  - name: mortality_rates
    description: Fitted and forecast central death rates.
    data_tests:
      - fairterm.has_key:
          name: mortality_rates_has_key
          arguments: {columns: [model, evaluation, protected_group, year, age]}
    columns:
      - *model
      - *evaluation
      - *protected_group
      - *year
      - *age
      - name: observed_rate
        data_type: double
        description: The rate in the data, after the rule for zero deaths. Null in the outlook.
      - name: rate
        data_type: double
        description: The model's rate; for a forecast or outlook, the median.
      - *lower
      - *upper

  - name: annuity_values
    description: An annuity-due of 1 a year, for each starting year and age whose term fits in the evaluation's years.
    data_tests:
      - fairterm.has_key:
          name: annuity_values_has_key
          arguments: {columns: [model, evaluation, protected_group, year, age]}
    columns:
      - *model
      - *evaluation
      - *protected_group
      - *year
      - *age
      - name: observed_value
        data_type: double
        description: The value at the observed rates. Null in the outlook.
      - name: value
        data_type: double
        description: The value at the model's rates.
      - *lower
      - *upper

  - name: factor_errors
    description: Each model's error in the test years, by group, with the gap between groups.
    data_tests:
      - fairterm.has_key:
          name: factor_errors_has_key
          arguments: {columns: [model, evaluation, quantity, protected_group]}
    columns:
      - *model
      - &tested
        name: evaluation
        data_type: string
        description: projection (observed test years projected on the loadings) or forecast (the forecast that is priced on, made from the training years).
      - &quantity
        name: quantity
        data_type: string
        description: "What is compared: log_rate or annuity."
      - *protected_group
      - name: cells
        data_type: bigint
        description: How many pairs of year and age are compared.
      - &rmse
        name: rmse
        data_type: double
        description: The group's root mean squared error.
      - &bias
        name: bias
        data_type: double
        description: The mean of estimate less observed.
      - name: coverage
        data_type: double
        description: For a forecast, the share of observed values inside their interval.
      - &overall_rmse
        name: overall_rmse
        data_type: double
        description: The root mean squared error of all groups together.
      - &gap
        name: gap
        data_type: double
        description: The largest RMSE of a group less the smallest.

  - name: factor_error_breakdown
    description: The errors of factor_errors by age and by year.
    data_tests:
      - fairterm.has_key:
          name: factor_error_breakdown_has_key
          arguments: {columns: [model, evaluation, quantity, dimension, level, protected_group]}
    columns:
      - *model
      - *tested
      - *quantity
      - name: dimension
        data_type: string
        description: age or year.
      - name: level
        data_type: integer
        description: The age or year; for an annuity, the one in which it starts.
      - *protected_group
      - *rmse
      - *bias
      - *overall_rmse
      - *gap

  - name: factor_frontier
    description: Accuracy against fairness as the penalty grows.
    data_tests:
      - fairterm.has_key:
          name: factor_frontier_has_key
          arguments: {columns: [model, penalty, evaluation, quantity]}
    columns:
      - *model
      - name: penalty
        data_type: double
        description: The weight on the squared differences between the errors of groups.
      - name: evaluation
        data_type: string
        description: training, projection or forecast. Only training has a say in the choice.
      - *quantity
      - *overall_rmse
      - *gap
      - name: is_chosen
        data_type: boolean
        description: Whether the other tables use this penalty.
      - name: converged
        data_type: boolean
        description: Whether the fit reached a minimum. The chosen one always did.

  - name: factor_count_errors
    description: The error of the model `factor` by its number of factors.
    data_tests:
      - fairterm.has_key:
          name: factor_count_errors_has_key
          arguments: {columns: [factors, evaluation, quantity, protected_group]}
    columns:
      - name: factors
        data_type: integer
        description: The number of factors.
      - name: evaluation
        data_type: string
        description: training, projection or forecast. The first two always gain from a further factor; a forecast need not.
      - *quantity
      - *protected_group
      - *rmse
      - *overall_rmse
      - *gap

  - name: forecast_backtests
    description: The forecast that is priced on, as it would have been made at earlier origins, against what followed.
    data_tests:
      - fairterm.has_key:
          name: forecast_backtests_has_key
          arguments: {columns: [model, quantity, origin, horizon, protected_group]}
    columns:
      - *model
      - *quantity
      - name: origin
        data_type: integer
        description: The last year that the forecast and its interval knew.
      - name: horizon
        data_type: integer
        description: The years after the origin; for an annuity, until it starts.
      - *protected_group
      - name: forecaster
        data_type: string
        description: backtested, or random_walk where the study asks for that or the series is too short.
      - name: cells
        data_type: bigint
        description: How many ages are compared.
      - *rmse
      - *bias
      - name: coverage
        data_type: double
        description: The share of observed values inside their interval.
      - name: half_width
        data_type: double
        description: Half the mean width of the intervals.
      - *overall_rmse
      - *gap
