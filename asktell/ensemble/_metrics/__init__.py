"""The metrics that a blend is fitted for. A new one is an entry of `METRICS` in `builtin`."""
