models:
  - name: study_limits
    description: The limits of the audit, by basis and product.
  - name: learned_adjustments
    description: Behind price_adjustments.
  - name: group_chances
    description: The inferred chance of each group for each person priced, where records are missing or privatized.
  - name: audit_figures
    description: The measures of unit_prices that are not plain, and the intervals of all.
  - name: held_out_scores
    description: Behind frontier.
  - name: group_keys
    description: Each group with the key by which the study's spelling finds it.
  - name: driver_figures
    description: Behind gap_drivers.
  - name: proxy_figures
    description: Behind proxies.
  - name: group_means
    description: Each group's mean premium and its gaps to the reference, overall and by band of issue age. Nothing is suppressed.
  - name: like_best_estimates
    description: The best estimate that each basis is measured against, or why there is none.
  - name: best_estimate_prices
    description: The price of each buyer in the audit's sample as a member of each group, for proxy discrimination.
  - name: experience_figures
    description: Each group's actual against expected of the events that make a product pay.
  - name: measured_fairness
    description: Behind fairness_metrics and fairness_metrics_by_age.
  - name: matched_prices
    description: Behind tariff_prices.
  - name: tariff_summaries
    description: Behind tariffs.
  - name: outcome_figures
    description: Behind outcome_metrics.
