"""How a study's problem is stated: parameters, objectives, constraints and measurements."""
