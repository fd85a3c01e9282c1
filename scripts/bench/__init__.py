"""Benchmarks and reproductions of the papers. Each prints the Markdown tables of the docs."""
