"""What real maps and trip files cost to read. Run `python -m benchmarks.inputs --help`."""
