# A recipe for a file laid out like the RAND HRS longitudinal file: a row per person, a column per wave.
# Check each name and code against the codebook of your release.
name: survey_panel

inputs:
  people:
    path: panel.dta
    waves: &waves [4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]
    columns:
      person_id: HHIDPN
      birth_date: RABDATE
      death_date: RADDATE
      race: RARACEM
      sex: RAGENDER
      interview: R{wave}IWMID
      bmi: R{wave}BMI
    first_by: interview  # covariates come from the first interview
    date_origin: 1960-01-01  # dates are counts of days
    values:
      race: {1: white, 2: black, 3: other}
      sex: {1: male, 2: female}
  observations:
    path: panel.dta
    waves: *waves
    columns:
      person_id: HHIDPN
      date: R{wave}IWMID
      limitations: R{wave}ADL6A
      cognition: R{wave}COG27
    date_origin: 1960-01-01
    state_rules:
      - {state: disabled, when: limitations >= 2 or cognition <= 6}
      - {state: healthy}

window: {start_date: 1998-01-01, end_date: 2018-12-31}

transitions:
  healthy: [disabled, dead]
  disabled: [healthy, dead]

protected: {attribute: race, reference: white}

rates:
  formula: age + sex + bmi

products:
  care: {benefits: {disabled: 36000}, interest: 0.03, closure: straight, min_issue_age: 50, max_issue_age: 80}
