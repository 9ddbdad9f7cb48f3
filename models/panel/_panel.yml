models:
  - name: expected_periods
    description: Exposure and events expected between visits under the panel likelihood, on the best estimate or else the first basis.
    data_tests:
      - fairterm.has_key: {name: expected_periods_has_key, arguments: {columns: [person_id, from_state, to_state, age], nullable: [year, policy_year]}}
    columns:
      - name: person_id
        data_type: string
        description: The person, as the input writes the identifier.
      - &from_state
        name: from_state
        data_type: string
        description: The state that is left.
      - &to_state
        name: to_state
        data_type: string
        description: The state that is entered.
      - &age
        name: age
        data_type: integer
        description: Age last birthday, or as `clocks.age.birthday` counts it.
      - name: year
        data_type: integer
        description: The calendar year, if rates depend on it.
      - name: policy_year
        data_type: integer
        description: The policy year if it is a clock, else null.
      - name: exposure
        data_type: double
        description: Years expected in the state.
      - name: events
        data_type: double
        description: Moves expected.

  - name: panel_prevalence
    description: The states seen at visits against those that each basis expects from the state at entry, among survivors.
    data_tests:
      - fairterm.has_key: {name: panel_prevalence_has_key, arguments: {columns: [basis, protected_group, duration, state]}}
    columns:
      - &basis
        name: basis
        data_type: string
        description: The name of the basis.
      - name: protected_group
        data_type: string
        description: The level of the protected attribute; `unknown` where it is missing, `all` in a study without one.
      - name: duration
        data_type: integer
        description: Years since entry, to the nearest one.
      - name: state
        data_type: string
        description: The state.
      - name: visits
        data_type: double
        description: Weighted visits of the recorded group at that time.
      - name: observed
        data_type: double
        description: The share that found this state; null if visits are fewer than `audit.min_group_size`.
      - name: expected
        data_type: double
        description: The share expected.

  - name: midpoint_rates
    description: Rates by the panel likelihood and by the midpoint rule, averaged over the same expected exposure.
    data_tests:
      - fairterm.has_key: {name: midpoint_rates_has_key, arguments: {columns: [basis, from_state, to_state, age]}}
    columns:
      - *basis
      - *from_state
      - *to_state
      - *age
      - name: exposure
        data_type: double
        description: Years expected in the state at that age.
      - name: panel_rate
        data_type: double
        description: The rate by the panel likelihood.
      - name: midpoint_rate
        data_type: double
        description: The rate by the midpoint rule.
      - &ratio
        name: ratio
        data_type: double
        description: The second over the first.

  - name: midpoint_premiums
    description: Mean single premiums per unit by the panel likelihood and by the midpoint rule, before adjustments.
    data_tests:
      - fairterm.has_key: {name: midpoint_premiums_has_key, arguments: {columns: [basis, product, issue_state]}}
    columns:
      - *basis
      - name: product
        data_type: string
        description: The name of the product.
      - name: issue_state
        data_type: string
        description: The state in which the buyers are valued. A state with a benefit gives the value of a claim in payment.
      - name: people
        data_type: bigint
        description: The buyers.
      - name: panel_premium
        data_type: double
        description: Their mean premium by the panel likelihood.
      - name: midpoint_premium
        data_type: double
        description: Their mean premium by the midpoint rule.
      - *ratio
      - name: mean_absolute_change
        data_type: double
        description: The mean relative change in a person's premium, counted as positive.
      - name: largest_change
        data_type: double
        description: The largest such change.
      - name: failure
        data_type: string
        description: Why the refit gave no figure, if it gave none.
