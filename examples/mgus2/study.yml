# Real data: run prepare.py first. Sex is the protected attribute, and haemoglobin is a proxy for it.
name: monoclonal_gammopathy

inputs:
  people: {path: people.csv}
  spells: {path: spells.csv}

transitions:
  healthy: [ill, dead]
  ill: [dead]

protected: {attribute: sex}

rates:
  formula: age + hgb + mspike
  overrides:
    healthy: {dead: "ns(age, df=3) + hgb"}

products:
  illness_income: {benefits: {ill: 20000}, interest: 0.03, closure: straight, max_issue_age: 85}
  whole_life: {death_benefit: 50000, interest: 0.03, closure: straight, max_issue_age: 85}

profiles:
  typical_70: {issue_age: 70, covariates: {hgb: 13.5, mspike: 1.2}}
