"""A sweep: a grid of parameter values, cut into chunks, computed stage by stage and put together into a result.

spec    what the user asked for, checked       result     variables, and the Dataset or file that they make
grid    chunks, and how a grid is cut          rates      the variables of a sweep of rates, with the verdict
stages  what is computed in one chunk          notes      what is said of them
run     all chunks, in memory                  check      an approximation against the exact method
blocks  all chunks, as jobs of the workflow    portraits  what a figure shows beside the rates
store   the file of one block                  lineage    one simulated lineage
"""
