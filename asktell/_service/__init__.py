"""The JSON protocol that other programs speak to a study, and the HTTP server that offers it."""
