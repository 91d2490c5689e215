"""What knows nothing of optimisation: checks, saved state, files, tables, HTML and extras."""
