"""`snakemake --lint`, without the one lint that asks each rule for a conda environment.

Jobs run in Snakemake's own environment, which is the one that has csqlib.
"""

from snakemake.cli import main
from snakemake.linting.rules import RuleLinter

del RuleLinter.lint_missing_software_definition
main(["--lint"])
