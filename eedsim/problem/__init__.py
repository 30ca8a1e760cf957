"""What an optimizer sees."""

__all__: list[str] = []
