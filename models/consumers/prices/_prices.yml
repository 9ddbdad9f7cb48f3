# The refs are ephemeral, so they take no room, and the audit is looked at whenever the prices are read.
models:
  - name: approved_premiums
    config: {materialized: ephemeral}
    description: The rows of premiums. Reading them fails unless there are some, and a current audit keeps every limit.
  - name: approved_claim_prices
    config: {materialized: ephemeral}
    description: The rows of claim_prices, on the terms of approved_premiums.
  - name: price_verdict
    description: Fails if the project reads prices that are not approved, so that dbt skips the models that read them.
