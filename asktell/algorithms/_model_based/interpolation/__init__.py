"""The classical derivative-free trust-region method (Conn, Scheinberg and Vicente 2009), on Taylor models."""
