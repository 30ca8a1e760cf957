"""Fronts, archives, decisions and metrics."""

__all__: list[str] = []
