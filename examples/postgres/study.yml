# Reads the tables that policy_admin.sql makes. POLICY_DATABASE is the environment variable with their address.
name: term_life_from_postgres

inputs:
  people:
    database: POLICY_DATABASE
    relation: policy_admin.members
    columns: {person_id: member_no, birth_date: born_on}
  spells:
    database: POLICY_DATABASE
    query: |
      select
          member_no as person_id,
          'alive' as from_state,
          case when died_on is not null then 'dead' end as to_state,
          issued_on as start_date,
          coalesce(died_on, date '2025-01-01') as end_date
      from policy_admin.policies

transitions:
  alive: [dead]

protected: {attribute: sex}

rates: {formula: age + smoker}

bases:
  best_estimate: {method: best_estimate}
  discrimination_free: {method: discrimination_free}

products:
  term_10: {death_benefit: 100000, interest: 0.03, term: 10}

audit:
  limits:
    within_a_quarter: {metric: ratio_within_age, min: 0.8, max: 1.25, bases: [discrimination_free]}
