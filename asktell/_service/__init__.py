"""The JSON protocol that other programs speak to a study."""
