"""The text of a config or a style."""

import io


class ConfigError(Exception):
    """A mistake in a config, told in a line or two."""


def decode(raw: bytes, name: str) -> str:
    """UTF-8, with or without a byte-order mark, and with the line ends of any system."""
    try:
        return io.TextIOWrapper(io.BytesIO(raw), "utf-8-sig").read()
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{name}, line {line}: not UTF-8; save the file as UTF-8") from None
