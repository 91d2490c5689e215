"""Real-parameter optimisers that any black box can drive through ask() and tell()."""

__version__ = "0.1.0"
