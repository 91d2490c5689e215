"""The parts behind `Optimizer`: its rows, its stock of samples, the coding of points, and its records."""
