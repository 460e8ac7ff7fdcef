"""Names that results and tables use, and that a model's parameter therefore cannot take."""

RESERVED = frozenset(
    """
    rate log10_rate rate_error rate_upper_bound resolved rate_method transition state share lambda_2 lambda_3
    rate_reactions_only master_ratio verdict
    fixed_point point species stable bistable settles mode eigenvalue eigenvalue_imag eigenvector eigenvector_imag
    time generation count fraction
    sigma low high events divisions
    parameter row estimate lower upper cost r_squared observed predicted residual
    """.split()
)
