models:
  - name: bases
    description: Each basis, frozen.
    data_tests:
      - fairterm.has_key: {name: bases_has_key, arguments: {columns: [basis]}}
    columns:
      - &basis
        name: basis
        data_type: string
        description: The name of the basis.
      - name: method
        data_type: string
        description: best_estimate, unaware, discrimination_free or given.
      - name: estimator
        data_type: string
        description: How the rates were fitted; null for a given basis.
      - name: uses_attribute_at_quote
        data_type: boolean
        description: Whether a person's own protected group changes that person's rates.
      - name: format_version
        data_type: integer
        description: The version of the layout of the definition.
      - name: definition
        data_type: string
        description: "All that is needed to compute its rates, as JSON: levels, knots, coefficients and weights."

  - name: coefficients
    description: The coefficients of each log rate. A discrimination-free basis shows those of the regression that it averages.
    data_tests:
      - fairterm.has_key: {name: coefficients_has_key, arguments: {columns: [basis, from_state, to_state, term]}}
    columns:
      - *basis
      - &from_state
        name: from_state
        data_type: string
        description: The state that is left.
      - &to_state
        name: to_state
        data_type: string
        description: The state that is entered.
      - name: term
        data_type: string
        description: The design column, such as age or sex[T.male].
      - name: term_order
        data_type: integer
        description: Its position in the design.
      - name: estimate
        data_type: double
        description: The coefficient, on the log scale.
      - name: std_error
        data_type: double
        description: Its standard error; null if it was given.
      - name: lower
        data_type: double
        description: Lower Wald confidence bound.
      - name: upper
        data_type: double
        description: Upper Wald confidence bound.
      - name: p_value
        data_type: double
        description: Two-sided Wald test of a zero coefficient.

  - name: fit_statistics
    description: How each regression went.
    data_tests:
      - fairterm.has_key: {name: fit_statistics_has_key, arguments: {columns: [basis, from_state, to_state]}}
    columns:
      - *basis
      - *from_state
      - *to_state
      - name: formula
        data_type: string
        description: The formula, with the protected attribute where the method adds it.
      - name: converged
        data_type: boolean
        description: Whether the fit converged. One that does not stops the build.
      - name: iterations
        data_type: integer
        description: Newton steps taken.
      - name: people
        data_type: integer
        description: People at risk in the fit.
      - name: exposure
        data_type: double
        description: Weighted years at risk.
      - name: events
        data_type: double
        description: Weighted events.
      - name: youngest_age
        data_type: integer
        description: The youngest age at risk. Rates below it are extrapolated.
      - name: oldest_age
        data_type: integer
        description: The oldest age at risk. Rates above it are extrapolated.
      - name: parameters
        data_type: integer
        description: Coefficients estimated.
      - name: log_likelihood
        data_type: double
        description: The weighted sum of events times log rate, less exposure times rate.
      - name: null_log_likelihood
        data_type: double
        description: The same for a constant rate.
      - name: aic
        data_type: double
        description: Akaike's information criterion.
      - name: bic
        data_type: double
        description: The Bayesian information criterion, with events as the sample size.

  - name: likelihood_contributions
    description: What each covariate adds to each regression once all the others are in it.
    data_tests:
      - fairterm.has_key: {name: likelihood_contributions_has_key, arguments: {columns: [basis, from_state, to_state, covariate]}}
    columns:
      - *basis
      - *from_state
      - *to_state
      - name: covariate
        data_type: string
        description: The covariate, age or the protected attribute.
      - name: parameters
        data_type: integer
        description: Coefficients of all terms that use it.
      - name: contribution
        data_type: double
        description: The log likelihood lost by refitting without those terms.
      - name: p_value
        data_type: double
        description: Likelihood-ratio test; null under sampling weights.

  - name: basis_weights
    description: "The weights with which a basis averages the groups' rates: for everyone if it is discrimination-free, else for people of unknown group."
    data_tests:
      - fairterm.has_key: {name: basis_weights_has_key, arguments: {columns: [basis, protected_group]}}
    columns:
      - *basis
      - name: protected_group
        data_type: string
        description: The level of the protected attribute; `unknown` where it is missing, `all` in a study without one.
      - name: weight
        data_type: double
        description: The weight. Those of a basis sum to 1.
