"""Where files are: the workflow's own, and the results."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from csqlib import types

PACKAGE = Path(__file__).resolve().parents[1]
LIBRARY = Path(types.__file__).resolve().parent
# A wheel carries the workflow inside the package; a checkout has it around.
WORKFLOW = PACKAGE / "_workflow" if (PACKAGE / "_workflow").is_dir() else PACKAGE.parents[1]


def style_sheets(style: str | Mapping[str, str]) -> list[Path]:
    """The shipped files behind a style. Every style builds on the paper's, and so does a user's."""
    names = dict.fromkeys(["paper", style if isinstance(style, str) else "paper"])
    return [WORKFLOW / "workflow" / "styles" / f"{name}.mplstyle" for name in names]


@dataclass(frozen=True)
class Layout:
    """The paths under a results folder. Given wildcards, they are the rules' patterns."""

    root: str

    def file(self, *parts: str) -> str:
        return str(Path(self.root, *parts))

    def folder(self, run: str) -> str:
        return self.file("runs", run)

    def of_format_1(self) -> list[Path]:
        """The run folders whose names end in the hash of the keys, with none of the code."""
        return sorted(Path(self.folder("")).glob("*-" + 12 * "[0-9a-f]"))

    def modes(self, run: str) -> str:
        return self.file("runs", run, "modes.h5")

    def state(self, run: str, chain: int | str) -> str:
        return self.file("runs", run, f"state-{chain}.h5")

    def chain(self, run: str, chain: int | str) -> str:
        return self.file("runs", run, f"chain-{chain}.h5")

    def receipt(self, file: str) -> str:
        """What stands for a file of sampling in the rules, since Snakemake deletes its outputs."""
        return str(Path(file).parent / ".done" / Path(file).stem)

    def review(self, run: str, chains: str) -> str:
        return self.file("runs", run, f"review-{chains}.h5")

    def estimates(self, run: str, chains: int | str) -> str:
        return self.file("runs", run, f"estimates-{chains}.h5")

    def comparison(self, run: str, chains: int | str) -> str:
        return self.file("runs", run, f"comparison-{chains}.h5")

    def table(self, study: str) -> str:
        return self.file("tables", f"{study}.csv")

    def checks(self, study: str, suffix: str = "csv") -> str:
        return self.file("checks", f"{study}.{suffix}")

    def chain_list(self, study: str) -> str:
        return self.file("rounds", f"{study}.json")

    def tabulated(self, study: str) -> list[str]:
        checks = self.checks(study), self.checks(study, "txt")
        short = self.short(study, "csv"), self.short(study, "tex")
        return [self.table(study), self.keys(study), *short, *checks, self.chain_list(study)]

    def keys(self, study: str) -> str:
        return self.file("tables", f"{study}.json")

    def short(self, study: str, suffix: str) -> str:
        return self.file("short", f"{study}.{suffix}")

    def figure(self, study: str, suffix: str) -> str:
        return self.file("figures", f"{study}.{suffix}")

    def diagnostics(self, study: str) -> str:
        return self.file("diagnostics", f"{study}.pdf")

    def summary_files(self) -> list[str]:
        """The files that summarise all studies together."""
        names = "summary.csv", "summary.txt", "definitions.tex", "provenance.json", ".passed"
        return list(map(self.file, names))

    @property
    def started(self) -> str:
        return self.file(".tasks", "started")

    def record(self, stage: str, name: str) -> str:
        return self.file(".tasks", f"{stage}-{name}.json")

    def log(self, rule: str, name: str = "all") -> str:
        return self.file("logs", rule, f"{name}.log")
