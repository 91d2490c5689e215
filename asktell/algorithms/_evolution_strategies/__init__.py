"""Evolution strategies: CMA-ES and self-adaptation."""
