"""A section is a file with `add_options(parser)` and `measure(bench, options)`, which gives a table."""
