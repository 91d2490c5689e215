"""What follows from a study's results: its summary, standard errors and importances."""
