"""Loops that drive an optimiser: `minimize`, the asynchronous loop, executors and progress."""
