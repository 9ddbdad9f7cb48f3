models:
  - name: transition_rates
    description: >-
      Each basis's rates and one-year probabilities by age and duration, for each profile, or for a typical person where
      the study names none. Where a basis has no rate there is no row.
    data_tests:
      - fairterm.has_key:
          name: transition_rates_has_key
          arguments:
            columns: [basis, profile, from_state, to_state, age]
            nullable: [year, policy_year, time_in_state]
    columns:
      - name: basis
        data_type: string
        description: The name of the basis.
      - name: profile
        data_type: string
        description: The name of the profile, or `typical` for the person whom the table `covariates` describes.
      - name: from_state
        data_type: string
        description: The state that is left.
      - name: to_state
        data_type: string
        description: The state that is entered.
      - name: age
        data_type: integer
        description: Age last birthday, or as `clocks.age.birthday` counts it.
      - name: year
        data_type: integer
        description: The calendar year in which the profile has that age; null if the rates do not depend on the year.
      - name: policy_year
        data_type: integer
        description: >-
          The policy year in which the profile has that age, up to the basis's last; null if the rates do not depend on it.
      - name: time_in_state
        data_type: double
        description: >-
          The lower bound of the band of time in from_state, in the unit of the basis's clock; null if no rate of leaving
          that state depends on it.
      - name: rate
        data_type: double
        description: Transitions per year spent in from_state, before any product's closure or price adjustment.
      - name: lower
        data_type: double
        description: The lower confidence bound of the rate; null if the basis's uncertainty is unknown.
      - name: upper
        data_type: double
        description: The upper confidence bound of the rate.
      - name: one_year_probability
        data_type: double
        description: >-
          The chance that someone in from_state on reaching that age is in to_state a year later, by any route. It comes
          from the matrix exponential of all the rates at that age, and is null if one of them is absent or depends on time
          in state.
      - name: probability_lower
        data_type: double
        description: The lower confidence bound of the probability; null if the basis's uncertainty is unknown.
      - name: probability_upper
        data_type: double
        description: The upper confidence bound of the probability.
      - name: is_extrapolated
        data_type: boolean
        description: Whether the age is outside the basis's observed ages; null if it records none, as with given coefficients.
