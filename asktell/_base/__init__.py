"""Utilities that do not depend on optimisation: checks, saved state, files, tables, HTML and extras."""
