models:
  - name: compared_rates
    description: Behind midpoint_rates.
  - name: expected_prevalence
    description: Behind panel_prevalence.
