"""Derivative-free least squares: Gauss-Newton steps on models of the residuals."""
