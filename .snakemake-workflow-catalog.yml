usage:
  mandatory-flags:
    desc: The Snakefile imports csqlib, so run `pip install .` in a clone first. The conda file is untried.
    flags: ""
  software-stack-deployment:
    conda: true
  report: true
