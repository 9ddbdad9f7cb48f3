models:
  - name: premiums
    description: Net premiums of each eligible person, for each basis and product.
    data_tests:
      - fairterm.has_key: {name: premiums_has_key, arguments: {columns: [basis, product, person_id]}}
    columns:
      - &basis
        name: basis
        data_type: string
        description: The name of the basis.
      - &product
        name: product
        data_type: string
        description: The name of the product.
      - &person_id
        name: person_id
        data_type: string
        description: The person, as the input writes the identifier.
      - &issue_age
        name: issue_age
        data_type: integer
        description: Age last birthday when cover starts.
      - &issue_state
        name: issue_state
        data_type: string
        description: The state in which cover starts.
      - name: single_premium
        data_type: double
        description: The expected present value of the benefits.
      - name: level_premium
        data_type: double
        description: The yearly premium of equal value, due in advance in the premium states; null if none can ever fall due.
      - name: premium_annuity
        data_type: double
        description: The expected present value of 1 a year in the premium states.

  - name: declined
    description: People who are not eligible for a product, and so have no premium for it.
    data_tests:
      - fairterm.has_key: {name: declined_has_key, arguments: {columns: [product, person_id]}}
    columns:
      - *product
      - *person_id
      - *issue_age
      - *issue_state
      - name: reason
        data_type: string
        description: "The first that applies: issue_age, issue_state, condition, or condition_unknown where a value is missing."

  - name: state_occupancy
    description: Where each profile is expected to be at each age, on each basis.
    data_tests:
      - fairterm.has_key: {name: state_occupancy_has_key, arguments: {columns: [basis, profile, age, state]}}
    columns:
      - *basis
      - &profile
        name: profile
        data_type: string
        description: The name of the profile.
      - name: age
        data_type: integer
        description: Age last birthday.
      - &state
        name: state
        data_type: string
        description: The state.
      - name: probability
        data_type: double
        description: The chance of being in the state on that birthday.
      - name: years
        data_type: double
        description: The time expected in the state before the next birthday.

  - name: expected_years
    description: The years that each profile expects in each state, up to the end of its last year of age.
    data_tests:
      - fairterm.has_key: {name: expected_years_has_key, arguments: {columns: [basis, profile, state]}}
    columns:
      - *basis
      - *profile
      - *state
      - name: is_absorbing
        data_type: boolean
        description: Whether the state cannot be left. The other states sum to the life expectancy.
      - name: years
        data_type: double
        description: Expected years, undiscounted.
