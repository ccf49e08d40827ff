"""Predicting with a physics-informed Kriging (PIK) model, in the loop and outside it."""
