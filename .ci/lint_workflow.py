"""`snakemake --lint`, without the one lint that asks each rule for a conda environment.

Jobs run in Snakemake's own environment, which is the one that has csqlib.
"""

import re
import subprocess
import sys

command = [sys.executable, "-m", "snakemake", "--lint"]
said = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout
# Also if the Snakefile cannot be read, which gives no lint at all.
if set(re.findall(r"(?m)^ +\* (.*)", said)) != {
    "Specify a conda environment or container for each rule.:"
}:
    sys.exit(said)
