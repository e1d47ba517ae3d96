usage:
  mandatory-flags:
    desc: The Snakefile imports csqlib and csq, so run `pip install .` in a clone first.
    flags: ""
  software-stack-deployment:
    conda: false
  report: true
