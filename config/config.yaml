# The paper, and a little more. Every sweep and fit gets its own result and figure; the comments say which other figures
# an entry feeds, by its name. A parameter that is left out takes the model's default.
sweeps:
  fig1_phase_plane: # fig1 and fig2 A. The locus is small, so that the daughters that switch can be seen.
    model: three_state
    parameters: {N: 18, k_c: 3, k_d: 0.5}
    methods: [analytic, binomial]

  fig2_rates: # fig2 B and C
    model: linear
    parameters:
      N: 50
      c_a: {start: 0.25, stop: 0.75, step: 0.05}
      c_m: 0.2
    methods: [analytic, gaussian, binomial]

  fig3_curve: # fig3 A and B, with the paper's parameters
    model: hmr
    parameters:
      c_SIR: {start: 0.05, stop: 0.4, step: 0.0025}
      k_sir2: 24.5
      k_sas2: 0.8
    methods: [analytic]

  fig3_stochastic: # fig3 A
    model: hmr_stochastic
    parameters:
      c_SIR: {start: 0.1, stop: 0.35, step: 0.025}
    methods: [master]

  figC1_binding: # figC1
    model: hmr
    parameters:
      c_SIR: [0.12, 0.18, 0.24]
    methods: [analytic]

  three_state_size:
    model: three_state
    parameters:
      N: {start: 10, stop: 200, step: 5}
      k_c: {start: 2, stop: 10, step: 0.25}
    methods: [analytic, gaussian, binomial, asymptote]

  hmr_size:
    model: hmr
    parameters:
      N: {start: 4, stop: 40, step: 1}
      c_SIR: {start: 0.01, stop: 0.6, step: 0.01}
    methods: [analytic, binomial]

  locus_size_stochastic: # fig_locus_size
    model: hmr_stochastic
    parameters:
      N: [6, 8, 10, 12, 14]
    methods: [master]

  validity_map: # fig_validity
    model: three_state
    parameters:
      N: [4, 6, 8, 12, 20, 30, 50]
      k_c: [2, 2.6, 3, 4, 6, 10, 20, 50, 200]
    methods: [analytic, master]

fits:
  titration: # fig3 A and fig_locus_size
    model: hmr
    data: resources/measurements/sir_titration.csv
    free: [k_sir2, k_sas2]
    compare: resources/measurements/locus_size.csv # predicted, not fitted
