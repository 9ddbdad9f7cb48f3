models:
  - name: decision_metrics
    config: {tags: [needs_decisions]}
    description: Measures of fairness for each decision that was made elsewhere.
    data_tests:
      - fairterm.has_key: {name: decision_metrics_has_key, arguments: {columns: [decision, metric, protected_group]}}
    columns:
      - &decision
        name: decision
        data_type: string
        description: The name of the decision.
      - name: metric
        data_type: string
        description: adverse_share, adverse_impact_ratio or odds_ratio; with controls, also adjusted_odds_ratio and marginal_effect.
      - &protected_group
        name: protected_group
        data_type: string
        description: The group that is compared with the reference.
      - name: people
        data_type: double
        description: "The group's people on whom the decision was made: the sum of their chances, if groups are inferred."
      - name: value
        data_type: double
        description: The figure.
      - &lower
        name: lower
        data_type: double
        description: Lower confidence bound.
      - &upper
        name: upper
        data_type: double
        description: Upper confidence bound.
      - name: p_value
        data_type: double
        description: Of the test of no difference from the reference.
      - &is_inferred
        name: is_inferred
        data_type: boolean
        description: Whether the figure comes from a regression on `protected.probabilities`.
      - &is_suppressed
        name: is_suppressed
        data_type: boolean
        description: Whether the figures are withheld, as the group or its reference is smaller than `audit.min_group_size`.
      - name: weighted_value
        data_type: double
        description: With `protected.probabilities`, the figure if people were weighted by their chances, which usually hides most of a gap.
      - name: reason
        data_type: string
        description: Why a figure that is not suppressed has no value.

  - name: decision_drivers
    config: {tags: [needs_decisions]}
    description: Each control's part in the gap between a group's adverse share and the reference's.
    data_tests:
      - fairterm.has_key: {name: decision_drivers_has_key, arguments: {columns: [decision, protected_group, covariate]}}
    columns:
      - *decision
      - *protected_group
      - name: covariate
        data_type: string
        description: The control; `(group itself)` for what none accounts for.
      - name: contribution
        data_type: double
        description: Its part. A group's parts sum to the difference in adverse shares. Null where the adjusted odds ratio is.
      - *lower
      - *upper
      - *is_inferred
      - *is_suppressed
