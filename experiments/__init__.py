"""Simulations with a known truth, which write their figures into the manual."""
