"""Exit with an error if any check is a `fail`, and name it: judge.py SUMMARY LOG."""

import sys
from pathlib import Path

from csq.report import verdict_text

if __name__ == "__main__":
    summary, log = sys.argv[1:]
    rows = verdict_text.read_checks(summary)
    failures = "".join(verdict_text.sentence(row) for row in rows if row["verdict"] == "fail")
    Path(log).write_text(failures or f"none of {len(rows)} checks fails\n", encoding="utf-8")
    sys.exit(failures.rstrip() or 0)
