# Three degrees of methylation against acetylation at one lysine. The constants are for illustration, not measured.
species: [ac, me0, me1, me2, me3]
parameters: {N: 24, k_me: 12, k_ac: 4, k_d: 0.5, basal: 0.3, T_cycle: 10}
definitions:
  write_me: basal + k_me * (me3 + 0.3 * me2)
  write_ac: basal + k_ac * ac
reactions:
  - {from: me0, to: me1, rate: write_me}
  - {from: me1, to: me2, rate: write_me}
  - {from: me2, to: me3, rate: write_me}
  - {from: me3, to: me2, rate: k_d * write_ac}
  - {from: me2, to: me1, rate: k_d * write_ac}
  - {from: me1, to: me0, rate: k_d * write_ac}
  - {from: me0, to: ac, rate: write_ac}
  - {from: ac, to: me0, rate: k_d * write_me}
replication:
  new: me0
states:
  active: {ac: 1}
  silent: {me3: 1}
