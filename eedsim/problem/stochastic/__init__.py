"""Dispatch under uncertainty: Monte Carlo statistics, and a problem that optimizes them."""
