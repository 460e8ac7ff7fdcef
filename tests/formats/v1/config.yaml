sweeps:
  sweep:
    model: model.yaml
    parameters:
      N: 12
      k_a: {start: 4, stop: 6, step: 1}
      k_m: {start: 6, stop: 6, num: 1, scale: log}
      k_d: [5e-1]
    methods: [analytic, gaussian, binomial, master]
    options: {ties: split, generations: 1000, seed: 1}
fits:
  fit:
    model: hmr
    data: rates.csv
    free: {k_sir2: [5, 200]}
    parameters: {N: 12, k_sir2: 30}
    method: analytic
    options: {scale: log}
    compare: rates.csv
