models:
  - name: smoothed_paths
    description: Behind frailty_path.
  - name: nested_fits
    description: Behind trend_comparison.
