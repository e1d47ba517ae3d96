"""The key `style`: a shipped style by its name, or matplotlib's settings in a file or a mapping."""

import re
from pathlib import Path
from typing import Any

from csq.inputs.errors import choice
from csq.inputs.reader import Document
from csq.inputs.text import decode

SHIPPED = "paper", "column", "slides"
_BEFORE_A_COMMENT = re.compile(r'(?:[^#"]|"[^"]*")*')  # as matplotlib reads a line

Style = str | dict[str, str]


def is_a_file(style: Any) -> bool:
    return isinstance(style, str) and style.strip().endswith(".mplstyle")


def read(document: Document, given: Any) -> Style:
    """Validate a style. A file is replaced by its settings, so editing it redraws the figures."""
    if is_a_file(given):
        given = _settings_in(document, Path(given.strip()))
    if not isinstance(given, dict):
        return choice(document, ("style",), given, SHIPPED)

    from matplotlib import RcParams

    settings = {
        name: ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        for name, value in given.items()
    }
    for name, value in settings.items():
        try:
            RcParams({name: value})
        except KeyError:
            raise document.error(("style",), f"style: matplotlib has no setting {name!r}") from None
        except ValueError as error:
            raise document.error(("style",), f"style: {error}") from None
    return settings


def _settings_in(document: Document, file: Path) -> dict[str, str]:
    if not file.is_file():
        message = f"style: there is no file {file}; its path is from the config's folder"
        raise document.error(("style",), message)
    settings = {}
    for number, line in enumerate(decode(file.read_bytes(), str(file)).split("\n"), 1):
        content = _BEFORE_A_COMMENT.findall(line)[0].strip()
        name, colon, value = content.partition(":")
        if content and not colon:
            message = f"style: line {number} of {file} is no setting; write it like font.size: 9"
            raise document.error(("style",), message)
        if value.rstrip().endswith("'") and value.count("'") % 2:
            message = (
                f"style: line {number} of {file} has a quote that is not closed; # starts a "
                "comment there, so write a colour like 'D55E00'"
            )
            raise document.error(("style",), message)
        if content:
            value = value.strip()
            settings[name.strip()] = value[1:-1] if value[:1] == value[-1:] == '"' else value
    return settings
