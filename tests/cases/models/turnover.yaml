# Silencing is mostly lost when a burst of turnover replaces far more nucleosomes than usual.
species: [U, M]
parameters: {N: 12, k: 20, r: 0.001, q: 0.3, T_cycle: 1, p_inherit: 0.97}
reactions:
  - {from: U, to: M, rate: 0.01 + k * M^2}
  - {from: M, to: U, rate: 0.01 + 0.2 * k * U^2}
events:
  turnover: {rate: r, replace: q}
replication: {new: U}
states: {active: {U: 1}, silent: {M: 1}}
