"""Searches on models of every result, for small budgets."""

__all__: list[str] = []
