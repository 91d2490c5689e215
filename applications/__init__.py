"""The experiments of the papers that asktell implements."""
