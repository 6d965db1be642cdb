"""What a method is given: the objective, its ridge and constraints, and the rank of A."""
