models:
  - name: alternative_figures
    description: Behind alternatives.
  - name: refit_figures
    description: Behind covariate_drops.
