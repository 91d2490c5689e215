"""The searches that the portfolio runs. Each one ends, and the scheduler then chooses the next."""
