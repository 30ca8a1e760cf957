"""Load flow, loss models and line flows."""

__all__: list[str] = []
