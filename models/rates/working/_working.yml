models:
  - name: model_findings
    description: Problems of bases, products and profiles that show without fitting.
  - name: fitted_bases
    description: Fitted bases, kept from the last build if their data and settings are unchanged.
  - name: given_bases
    description: Given bases.
  - name: estimated_coefficients
    description: Behind coefficients.
  - name: fit_summaries
    description: Behind fit_statistics.
  - name: dropped_covariates
    description: Behind likelihood_contributions.
  - name: mixture_weights
    description: Behind basis_weights.
