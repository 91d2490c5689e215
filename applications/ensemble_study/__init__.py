"""The CIXL2 paper's study of weighted network ensembles: `python -m applications.ensemble_study`."""
