# Synthetic data: run prepare.py first. The two bases differ only in whether recoveries follow the time in claim.
name: sickness

inputs:
  people: {path: people.csv}
  spells: {path: spells.csv}
  applicants: {path: applicants.csv}

transitions:
  at_work: [off_work]
  off_work: [at_work]

clocks:
  time_in_state: {unit: days, bands: [7, 14, 30, 60, 90, 180, 365]}

protected: {attribute: sex}

rates:
  formula: age + job
  overrides:
    off_work: {at_work: age + C(time_in_state)}

bases:
  with_clock: {method: discrimination_free}
  by_age_alone: {method: discrimination_free, formula: age + job}

products:
  sick_pay:
    benefits: {off_work: 36525}
    frequency: continuous
    elimination_days: 90
    max_benefit_months: 24
    term: 5
    interest: 0.03
    closure: straight
    issue_states: [at_work, off_work]

profiles:
  office_45: {issue_age: 45, max_age: 50, covariates: {job: office}}

valuation: {rate_card_ages: [30, 45]}
