# Pairs, a region, a contact, an event, chances by species and a readout. The parameter names `level` and `growth` must
# keep their meaning.
species: [U, M]
parameters: {N: 4, T_cycle: 5, k: 0.4, level: 0.3, growth: 0.01}
locus: {sites: 2, regions: {core: [2, 3]}}
contacts:
  c: {weight: exp(-d / 2)}
reactions:
  - {from: U, to: M, rate: 0.002 + growth * core + k * c(M)^2}
  - {from: M, to: U, rate: 1 / (1 + 2 * core(M))}
events:
  transcription:
    rate: 0.5 * (1 - M)
    changes: [{from: M, to: U, chance: 0.05}]
    replace: 0.01
replication: {new: U, keep: {M: 0.7}}
states:
  active: {U: 1}
  silent: {M: 1}
readout:
  active: M <= level
  silent: M > level
