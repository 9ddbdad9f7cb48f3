models:
  - name: premiums
    config: {tags: [needs_products]}
    description: Premiums of each eligible person, for each basis and product.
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
        description: The age when cover starts, by last birthday or as `clocks.age.birthday` counts it.
      - &issue_state
        name: issue_state
        data_type: string
        description: The state in which cover starts.
      - name: single_premium
        data_type: double
        description: The expected present value of the benefits, times the adjustment.
      - name: level_premium
        data_type: double
        description: The yearly net premium of equal value, due in advance in the premium states; null if none can ever fall due.
      - name: premium_annuity
        data_type: double
        description: The expected present value of 1 a year in the premium states.
      - &gross_single_premium
        name: gross_single_premium
        data_type: double
        description: The single premium with expenses and margin.
      - name: gross_level_premium
        data_type: double
        description: The yearly premium with expenses and margin; null if it could not cover its own commission.
      - name: sum_insured
        data_type: double
        description: What the product's benefits are multiplied by for this person; 1 unless the product names a column.
      - name: adjustment
        data_type: double
        description: The factor of price parity and rebalancing that is in the premiums; otherwise 1.
      - name: extrapolated_share
        data_type: double
        description: The share of the benefits' value that falls at ages outside those observed, or outside the person's own curves in a given table; null if the basis records no observed ages, as with given coefficients.
      - name: outside_range
        data_type: string
        description: The covariates that lie far outside those fitted, separated by commas; null if none does, or if the basis records no ranges, as with given rates.

  - name: declined
    config: {tags: [needs_products]}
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
        description: "The first that applies: issue_age, issue_state, condition_unknown (a value is missing), condition, sum_insured (missing or not positive), or outside_range (a covariate is far outside those fitted, and the product declines for that)."

  - name: state_occupancy
    config: {tags: [needs_profiles]}
    description: Where each profile is expected to be at each age, on each basis.
    data_tests:
      - fairterm.has_key: {name: state_occupancy_has_key, arguments: {columns: [basis, profile, age, state]}}
    columns:
      - *basis
      - &profile
        name: profile
        data_type: string
        description: The name of the profile.
      - &age
        name: age
        data_type: integer
        description: Age last birthday, or as `clocks.age.birthday` counts it.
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
    config: {tags: [needs_profiles]}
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

  - name: cash_flows
    config: {tags: [needs_products]}
    description: Expected cash flows of everyone priced, weighted and undiscounted, as if all were issued on one day.
    data_tests:
      - fairterm.has_key: {name: cash_flows_has_key, arguments: {columns: [basis, product, policy_year]}}
    columns:
      - *basis
      - *product
      - name: policy_year
        data_type: integer
        description: The year of cover, from 1.
      - name: in_force
        data_type: double
        description: Policies in force at its start.
      - name: net_premiums
        data_type: double
        description: Net premiums due in the year. Someone without a level premium pays the single one at issue.
      - name: gross_premiums
        data_type: double
        description: Gross premiums due in the year.
      - name: benefits
        data_type: double
        description: Benefits for the year, with the lump sums that fall at its end.
      - name: expenses
        data_type: double
        description: Expenses and commission.
      - name: reserve
        data_type: double
        description: The present value at the start of the year of all later benefits, less net premiums.

  - name: reserves
    config: {tags: [needs_products]}
    description: Net premium reserves of the profiles and of some people, on each anniversary, just before what falls due then. They leave out price adjustments.
    data_tests:
      - fairterm.has_key: {name: reserves_has_key, arguments: {columns: [basis, product, kind, model_point, duration, state], nullable: [months_in_claim, months_in_state]}}
    columns:
      - *basis
      - *product
      - name: kind
        data_type: string
        description: profile or person.
      - name: model_point
        data_type: string
        description: The name of the profile, or the person's identifier.
      - name: duration
        data_type: integer
        description: Whole years since issue.
      - *age
      - *state
      - name: months_in_claim
        data_type: integer
        description: Completed months in claim, where the product depends on it. The highest value stands for that or more.
      - name: reserve
        data_type: double
        description: The present value of later benefits, less net premiums, for a policy in this state.
      - name: premiums
        data_type: double
        description: The present value of the net premiums of the coming year.
      - name: benefits
        data_type: double
        description: The present value of the benefits of the coming year.
      - name: months_in_state
        data_type: integer
        description: Completed months in the state, where the rates or the product depend on it and claims are timed by the day. The highest value stands for that or more.

  - name: rate_cards
    config: {tags: [needs_products, needs_profiles]}
    description: Premiums of each profile over a grid of issue ages, per unit insured.
    data_tests:
      - fairterm.has_key: {name: rate_cards_has_key, arguments: {columns: [basis, product, profile, issue_age]}}
    columns:
      - *basis
      - *product
      - *profile
      - *issue_age
      - name: single_premium
        data_type: double
        description: The net single premium.
      - name: level_premium
        data_type: double
        description: The net yearly premium.
      - *gross_single_premium
      - name: gross_level_premium
        data_type: double
        description: The yearly premium with expenses and margin.
      - name: lower
        data_type: double
        description: Lower confidence bound of the net single premium, from the uncertainty of the fit; null for given rates.
      - name: upper
        data_type: double
        description: Upper confidence bound of the net single premium.
      - name: level_lower
        data_type: double
        description: Lower confidence bound of the net yearly premium.
      - name: level_upper
        data_type: double
        description: Upper confidence bound of the net yearly premium.
      - name: extrapolated_share
        data_type: double
        description: The share of the benefits' value that falls at ages outside those observed, as in premiums.
      - &why_no_interval
        name: why_no_interval
        data_type: string
        description: Why a premium or ratio has no finite bounds; null if it has them.

  - name: premium_intervals
    description: The portfolio's total premium and the gaps between groups, with the uncertainty of the fitted rates. The people are taken as fixed.
    data_tests:
      - fairterm.has_key: {name: premium_intervals_has_key, arguments: {columns: [basis, product, measure, protected_group]}}
    columns:
      - *basis
      - *product
      - name: measure
        data_type: string
        description: total_premium, of net single premiums or of price times exposure; or mean_ratio, to the reference group.
      - name: protected_group
        data_type: string
        description: The group; `all` for the total. Small groups are left out.
      - name: value
        data_type: double
        description: The figure.
      - name: lower
        data_type: double
        description: Its lower confidence bound; null for given rates, and for gaps under price parity.
      - name: upper
        data_type: double
        description: Its upper confidence bound.
      - *why_no_interval

  - name: sensitivities
    config: {tags: [needs_products, needs_sensitivities]}
    description: The portfolio's net premiums under each named shock.
    data_tests:
      - fairterm.has_key: {name: sensitivities_has_key, arguments: {columns: [basis, product, shock]}}
    columns:
      - *basis
      - *product
      - name: shock
        data_type: string
        description: The name of the shock.
      - name: base_single
        data_type: double
        description: The weighted total of single premiums without it.
      - name: shocked_single
        data_type: double
        description: The total with it.
      - name: base_level
        data_type: double
        description: The weighted total of yearly premiums without it.
      - name: shocked_level
        data_type: double
        description: The total with it.
      - name: single_change
        data_type: double
        description: The relative change in single premiums.
      - name: level_change
        data_type: double
        description: The relative change in yearly premiums.
