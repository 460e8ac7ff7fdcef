"""The master equation: the whole distribution of a locus over its configurations, through whole cell cycles.

    method          what `master` declares, and its loop over the points
    generation      the two operations of a representation; one generation G, written on them; its reachability
    counts, sites   the two representations
    expm            exp(Q·t), with `linear_solve` for stiff reactions
    spectrum        from G to rates, shares and eigenvalues, with `krylov` for the larger rates and `rare` for the rest
    sorting         cells sorted by state, which show the mode that is the switch and give the pedigree rates
    limits          accuracy and work, and the causes of a NaN
    cache, simd     what only makes it faster

Throughout, distributions are columns, so every matrix has the destination in its row. Only the chain between the
states, M[source, target], and the matrices of a `Kernel` are the other way round.
"""
