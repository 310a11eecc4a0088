"""Between Snakemake and the package: what the rules ask while parsing, and what their jobs run."""
