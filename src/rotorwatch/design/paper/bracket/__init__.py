"""Upper and lower bounds on the best performance level J*, neither of which rests on the solver."""
