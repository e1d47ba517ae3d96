"""The text of a file, however it was saved."""

import codecs
import re
import sys

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARED = re.compile(rb"(?:[ \t\f]*(?:#.*)?\r?\n)??[ \t\f]*#.*?coding[:=][ \t]*([-\w.]+)")


class ConfigError(Exception):
    """A mistake in a config, told in a line or two."""


def _decode(raw: bytes, name: str) -> str:
    encoding = next((codec for mark, codec in _MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise ConfigError(f"{name}: the {encoding} text is damaged; save it as UTF-8") from None
    # Code pages differ only outside ASCII: in a comment, it does not matter which this is.
    text = re.sub("[\x80-\x9f]", "\ufffd", raw.decode("cp1252", errors="replace"))
    for number, line in enumerate(text.split("\n"), 1):
        if not (content := re.sub(r"(^|\s)#.*", "", line).strip()).isascii():
            notice = f"{name}, line {number}: not UTF-8, so read as Windows-1252: {content}"
            print(notice, file=sys.stderr)
    return text


def _as_declared(raw: bytes, name: str) -> str | None:
    """Decode a Python file whose first two lines declare a coding other than UTF-8; else None."""
    if not (name.endswith(".py") and (declared := _DECLARED.match(raw))):
        return None
    coding = declared[1].decode()
    try:
        return None if codecs.lookup(coding).name.startswith("utf-8") else raw.decode(coding)
    except (LookupError, UnicodeError):
        message = f"{name} declares the coding {coding}, but is not in it; save it as UTF-8"
        raise ConfigError(f"{message}, and drop that line") from None


def decode(raw: bytes, name: str) -> str:
    text = _as_declared(raw, name) or _decode(raw, name)
    return text.replace("\r\n", "\n").replace("\r", "\n")
