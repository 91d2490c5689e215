"""Model-based searches for small budgets: Bayesian optimisation, a trust-region method and least squares.

A search (`search`, `single_objective`) chooses a kind of step (`global_step`, `trust_region`, `interpolation`). The
step fits models to the `archive`, and hands an `acquisition` function to the `acquisition_optimizer`.
"""
