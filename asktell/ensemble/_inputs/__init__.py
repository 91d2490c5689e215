"""Users' predictions and true values in memory, checked and arranged for a fit."""
