# Three marks that each spread themselves and remove the others, so three stable states. For illustration.
species: [U, A, B, M]
parameters: {N: 20, k_a: 14, k_b: 12, k_m: 16, k_d: 0.5, T_cycle: 10}
reactions:
  - {from: U, to: A, rate: 1 + k_a * A}
  - {from: U, to: B, rate: 1 + k_b * B}
  - {from: U, to: M, rate: 1 + k_m * M}
  - {from: A, to: U, rate: k_d * (1 + k_b * B + k_m * M)}
  - {from: B, to: U, rate: k_d * (1 + k_a * A + k_m * M)}
  - {from: M, to: U, rate: k_d * (1 + k_a * A + k_b * B)}
replication:
  new: U
states:
  active: {A: 1}
  bivalent: {B: 1}
  silent: {M: 1}
