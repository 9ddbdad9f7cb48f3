models:
  - name: simulated_pools
    description: Behind all tables of pools.
