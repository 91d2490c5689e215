"""The parts behind `Optimizer`: the `Ledger`, the record of results, and the coding of points."""
