"""One module a command, each with `add_arguments(parser)` and `run(arguments)`. Its docstring is its help."""
