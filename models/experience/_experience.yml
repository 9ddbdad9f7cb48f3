models:
  - name: spells
    config: {tags: [spark, bulky, needs_individuals]}
    description: The stays in a state of each included person, within the window. A spell covers (start_age, end_age].
    data_tests:
      - fairterm.has_key: {name: spells_has_key, arguments: {columns: [person_id, start_age, from_state]}}
    columns:
      - &person_id
        name: person_id
        data_type: string
        description: The person, as the input writes the identifier.
      - name: from_state
        data_type: string
        description: The state of the stay.
      - name: to_state
        data_type: string
        description: The state entered at the end; null if the stay is censored.
      - name: start_age
        data_type: double
        description: Exact age at the start.
      - name: end_age
        data_type: double
        description: Exact age at the end.
      - name: entered_age
        data_type: double
        description: Exact age at which the stay in the state began, if `time_in_state` is a clock, else null.

  - name: person_periods
    config: {tags: [spark, bulky, needs_individuals]}
    description: Exposure and events of each person, for each transition and age at which the person is at risk.
    data_tests:
      - fairterm.has_key: {name: person_periods_has_key, arguments: {columns: [person_id, from_state, to_state, age], nullable: [year, policy_year, time_in_state]}}
    columns:
      - *person_id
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
        description: The calendar year if `experience.by_year` is set, else null.
      - &policy_year
        name: policy_year
        data_type: integer
        description: The policy year if it is a clock, else null. The last one holds all later years too.
      - &time_in_state
        name: time_in_state
        data_type: double
        description: The lower bound of the band of time in state, in the unit of that clock; null without the clock.
      - name: exposure
        data_type: double
        description: Years at risk.
      - name: events
        data_type: integer
        description: How many times the transition happened.

  - name: exposures
    config: {tags: [spark, needs_histories]}
    description: Exposure, events and the crude rate of each transition, by age, protected group and each axis under `clocks`.
    data_tests:
      - fairterm.has_key: {name: exposures_has_key, arguments: {columns: [from_state, to_state, age, protected_group], nullable: [policy_year, time_in_state]}}
    columns:
      - *from_state
      - *to_state
      - *age
      - *policy_year
      - *time_in_state
      - &protected_group
        name: protected_group
        data_type: string
        description: The level of the protected attribute; `unknown` where it is missing, `all` in a study without one.
      - name: exposure
        data_type: double
        description: Years at risk, unweighted.
      - name: events
        data_type: bigint
        description: Transitions, unweighted. Those of cells are rounded here, and exact in weighted_events.
      - name: weighted_exposure
        data_type: double
        description: Years at risk times people's weights.
      - name: weighted_events
        data_type: double
        description: Transitions times people's weights.
      - name: crude_rate
        data_type: double
        description: Weighted events per year at risk; null without exposure.
      - name: lower
        data_type: double
        description: Lower confidence bound of the rate, by Byar's approximation.
      - name: upper
        data_type: double
        description: Upper confidence bound of the rate.

  - name: cohorts
    config: {tags: [spark, needs_individuals]}
    description: The states of people at each anniversary of their entry, by entry age and protected group. Counts are unweighted.
    data_tests:
      - fairterm.has_key: {name: cohorts_has_key, arguments: {columns: [entry_cohort, protected_group, duration, state]}}
    columns:
      - name: entry_cohort
        data_type: string
        description: The band of ages at entry, such as 65-69.
      - name: cohort_age
        data_type: integer
        description: The youngest age of the band.
      - *protected_group
      - name: duration
        data_type: integer
        description: Whole years since entry.
      - name: state
        data_type: string
        description: The state.
      - name: people
        data_type: bigint
        description: People known to be in the state then.
      - name: prevalence
        data_type: double
        description: Their share of the people whose state is known. The dead stay known while survivors leave, so this overstates absorbing states at long durations.
      - name: prevalence_among_living
        data_type: double
        description: Their share of the people under observation; null for an absorbing state.

  - name: actual_vs_expected
    config: {tags: [needs_experience]}
    description: Weighted actual events against those that each basis expects, overall and by age band, duration, protected group and covariate.
    data_tests:
      - fairterm.has_key: {name: actual_vs_expected_has_key, arguments: {columns: [basis, transition, dimension, level]}}
    columns:
      - name: basis
        data_type: string
        description: The name of the basis.
      - name: transition
        data_type: string
        description: The transition, written `from -> to`.
      - *from_state
      - *to_state
      - name: dimension
        data_type: string
        description: overall, age, year, policy_year, years_since_entry, time_in_state, protected_group (recorded_group if privatized), inferred_group, or a covariate.
      - name: level
        data_type: string
        description: The age band, group, level or band of values.
      - name: level_order
        data_type: integer
        description: Sorts the levels of a dimension.
      - name: exposure
        data_type: double
        description: Years at risk at ages for which the basis has a rate.
      - name: actual
        data_type: double
        description: Events in that exposure; under the panel likelihood, those expected given the visits; for policies, the response.
      - name: expected
        data_type: double
        description: Exposure times the rates of the basis.
      - name: ratio
        data_type: double
        description: Actual over expected.
      - name: lower
        data_type: double
        description: Lower confidence bound of the ratio, taking expected as fixed.
      - name: upper
        data_type: double
        description: Upper confidence bound of the ratio.
      - name: credibility
        data_type: double
        description: Limited-fluctuation credibility of the actual events, from 0 to 1.
      - name: exposure_by_amount
        data_type: double
        description: Years at risk times each person's `experience.amount`. Like the columns that follow, it is null without that key.
      - name: actual_by_amount
        data_type: double
        description: The sum of the amounts of those who had the event.
      - name: expected_by_amount
        data_type: double
        description: The sum of the amounts times the expected events.
      - name: ratio_by_amount
        data_type: double
        description: Actual over expected by amount.
      - name: lower_by_amount
        data_type: double
        description: Lower confidence bound of that ratio, allowing for unequal amounts.
      - name: upper_by_amount
        data_type: double
        description: Upper confidence bound of that ratio.
      - name: credibility_by_amount
        data_type: double
        description: Limited-fluctuation credibility of the actual amount, from 0 to 1.
