"""Models of results: they fit and predict, and know nothing of searching. Private."""
