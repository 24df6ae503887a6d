"""The adult model: what bmiflow needs of its `.mdl`, and the inputs that it sets there."""
