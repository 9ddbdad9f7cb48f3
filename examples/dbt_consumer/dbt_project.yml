name: insurer
profile: insurer

flags:
  send_anonymous_usage_stats: false

vars:
  study:
    name: synthetic_members
    inputs:
      people: {relation: members, columns: {person_id: member_number}}
      observations: {relation: "ref('assessments')"}
    transitions:
      healthy: [disabled, dead]
      disabled: [healthy, dead]
    protected: {attribute: race}
    rates: {formula: age + sex + health}
    products:
      care: {benefits: {disabled: 36000}, interest: 0.03, closure: straight}
    audit:
      limits:
        gap: {metric: ratio_within_age, max: 1.5, bases: [discrimination_free]}
