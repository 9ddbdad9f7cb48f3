models:
  - name: model_findings
    description: Problems of bases, products and profiles that show without fitting.
  - name: fitted_bases
    description: Fitted bases, kept from the last build if their data and settings are unchanged.
  - name: given_bases
    description: Given bases, and the tables from which fitted ones take some transitions.
  - name: class_credibilities
    description: Behind credibility_factors.
  - name: estimated_coefficients
    description: Behind coefficients.
  - name: fit_summaries
    description: Behind fit_statistics.
  - name: dropped_covariates
    description: Behind likelihood_contributions.
  - name: mixture_weights
    description: Behind basis_weights.
  - name: stored_bases
    description: Fitted and given bases, with the refits that judge them.
  - name: network_members
    description: Behind network_fits.
  - name: paired_deviances
    description: Behind held_out_deviances.
  - name: partial_dependences
    description: Behind effects.
  - name: grown_forests
    description: Behind tree_fits.
  - name: expected_rows
    description: Exposure and events that the panel fit expects, laid out like fitting_rows.
  - name: fitted_factor_models
    description: Each model's loadings along its frontier, and its forecast as a life table, both as JSON.
