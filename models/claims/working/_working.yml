models:
  - name: policy_prices
    description: Behind claim_prices.
