sweeps:
  sweep:
    model: positions.yaml
    parameters:
      k: [0.4, 0.6]
    methods: [master, simulation, splitting]
    options: {generations: 20000, seed: 1}
fits:
  fit:
    model: three_state
    data: shares.csv
    columns: {cells: gated}
    free: {k_c: [2.51, 10]}
    per: {k_c: genotype}
    parameters: {N: 12}
