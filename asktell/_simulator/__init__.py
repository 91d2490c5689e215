"""One run of an outside program: placeholders, processes, and reading its output."""
