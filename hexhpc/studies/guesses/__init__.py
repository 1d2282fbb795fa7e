"""Initial guesses from time simulations, and the reason when there is none."""
