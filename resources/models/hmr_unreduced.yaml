# The HMR model of Movilla Miangolarra and Howard (2024), Appendix C, before Sir binding is taken to be fast.
# The unit of time is the residence time of Sir; c_SIR is in µM.
species: [A, U, S]
parameters: {N: 12, c_SIR: 0.25, k_sir2: 24.5, k_sas2: 0.8, k_sil: 0.02, k_D: 12, V_max: 3.375}
definitions:
  volume: V_max / (1 + (V_max - 1) * (U + S))
reactions:
  - {from: U, to: S, rate: c_SIR * k_D * U / (2 * volume)}
  - {from: S, to: U, rate: 1}
  - {from: U, to: A, rate: k_sas2}
  - {from: A, to: U, rate: k_sil + k_sir2 * S / volume}
replication:
  new: A
  reset: {S: U} # Sir comes off
states:
  active: {A: 1}
  silent: {U: 0.5, S: 0.5}
