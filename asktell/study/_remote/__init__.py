"""The client of a served study."""

from asktell.study._remote.client import RemoteStudy

__all__ = ["RemoteStudy"]  # released pickles look for it here
