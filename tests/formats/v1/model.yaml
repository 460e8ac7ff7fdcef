species: [U, A, M]
parameters: {N: 40, k_a: 5, k_m: 6, k_d: 0.5, T_cycle: 10}
definitions:
  by_A: 1 + k_a * A
  by_M: 1 + k_m * M
reactions:
  - {from: U, to: A, rate: by_A}
  - {from: U, to: M, rate: by_M}
  - {from: A, to: U, rate: k_d * by_M}
  - {from: M, to: U, rate: k_d * by_A}
replication:
  new: U
  reset: {}
states:
  on: {A: 1}
  off: {M: 1}
