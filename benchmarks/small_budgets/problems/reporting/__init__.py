"""Problems that nothing is developed on. One that leads to a change in asktell moves to `added`."""
