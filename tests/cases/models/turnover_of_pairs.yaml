# Two events on nucleosomes of two sites. One both changes and replaces, and is commoner where there are few marks.
species: [U, M]
parameters: {N: 5, k: 30, r: 0.001, q: 0.2, T_cycle: 1, p_inherit: 0.98}
locus: {sites: 2}
reactions:
  - {from: U, to: M, rate: 0.001 + k * M^2}
  - {from: M, to: U, rate: 0.001 + 0.5 * k * U^2}
events:
  transcription: {rate: r * (1 + 10 * U), changes: [{from: M, to: U, chance: q}], replace: q / 2}
  recruitment: {rate: r, changes: [{from: U, to: M, chance: q}]}
replication: {new: U}
states: {active: {U: 1}, silent: {M: 1}}
