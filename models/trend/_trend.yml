models:
  - name: frailty_path
    description: The smoothed frailty by calendar year. Its band allows for the uncertainty of the coefficients and loadings.
    data_tests:
      - fairterm.has_key: {name: frailty_path_has_key, arguments: {columns: [basis, year]}}
    columns:
      - &basis
        name: basis
        data_type: string
        description: The name of the basis.
      - name: year
        data_type: integer
        description: The calendar year.
      - name: frailty
        data_type: double
        description: The estimate; 0 in the first year.
      - name: std_error
        data_type: double
        description: Its standard error.
      - name: lower
        data_type: double
        description: Lower confidence bound.
      - name: upper
        data_type: double
        description: Upper confidence bound.

  - name: frailty_loadings
    description: How far a unit of frailty moves each transition's log rate. The largest is positive.
    data_tests:
      - fairterm.has_key: {name: frailty_loadings_has_key, arguments: {columns: [basis, from_state, to_state]}}
    columns:
      - *basis
      - name: from_state
        data_type: string
        description: The state that is left.
      - name: to_state
        data_type: string
        description: The state that is entered.
      - name: loading
        data_type: double
        description: The loading.
      - name: std_error
        data_type: double
        description: Its standard error; null if it was given.

  - name: trend_comparison
    description: Each regression basis that moves with the calendar, beside its refits without the frailty and without the trend.
    data_tests:
      - fairterm.has_key: {name: trend_comparison_has_key, arguments: {columns: [basis, model]}}
    columns:
      - *basis
      - name: model
        data_type: string
        description: static, trend or frailty.
      - name: parameters
        data_type: integer
        description: Coefficients and loadings.
      - name: log_likelihood
        data_type: double
        description: Of all transitions; with a frailty, the marginal one by Laplace's method.
      - name: aic
        data_type: double
        description: Akaike's information criterion; lower is better.
