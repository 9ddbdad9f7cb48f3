models:
  - name: decision_figures
    description: Behind decision_metrics and decision_drivers.
