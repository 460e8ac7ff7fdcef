"""Fit a model to measurements, and say what they cannot tell.

An observation is an experiment, an observable and what was measured (`observations`). `predict` gives a list of them at
any parameter vectors, and `likelihood` says how far that is from the measurements. The rest is written on those two:

    spec, parameters                what the user asked for, and the scale on which it is searched
    problem, surrogate              the cost of a parameter vector, and a spline that spares a slow method most solves
    multistart, optimize, profile   the least cost, and the intervals around it
    optima                          other optima within an interval, and the rejected values between them
    solution                        those steps in order, and the rows that must be left out
    summary, diagnostics            the findings and the cautions, in words
    bands, result                   the fitted curves, and the Dataset

The *cost* is the sum of the squared residuals. Where the errors are known it is the deviance. A parameter vector is
*infeasible* if some row has no prediction there, as where the locus is not bistable. Its cost is infinite.
"""
