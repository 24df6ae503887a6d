"""The cohort of children in `child_screening.mdl` (Yang, Goldhaber-Fiebert and Wein 2011)."""
