models:
  - name: noise_rates
    description: Behind attribute_noise.
