usage:
  mandatory-flags:
    desc: >-
      Snakemake must run in an environment that has the cahnflow package, which brings DOLFINx.
      Install it from this repository with pip, or use envs/run in a checkout.
    flags: --rerun-incomplete
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
