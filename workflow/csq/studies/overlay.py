"""How a later config overrides an earlier one."""

from typing import Any

from csq import kinds
from csq.inputs.reader import Document
from csq.inputs.text import ConfigError

_LENGTHS = {"n_t", "t_max"}


def overlaid(base: Document, top: Document) -> Document:
    return Document(merged(base.data, top.data), base.places | top.places)


def merged(base: Any, top: Any) -> Any:
    """Merge a later config's values into an earlier one's.

    A later fixed value ends that key's sweep, and a later n_t or t_max replaces the other.
    """
    if not (isinstance(base, dict) and isinstance(top, dict)):
        return top
    if "kind" in base:
        kind = base["kind"]
        base = with_folded_sweep(base, kind)
        top = with_folded_sweep(top, kind)
        lengths = _LENGTHS & (_names(top) | _names(top.get("sweep")))
        replaced = _LENGTHS - lengths if lengths else set()
        no_longer_swept = replaced | _names(top) | _names(top.get("parameters"))
        base = _without(base, replaced, no_longer_swept)
    return base | {key: merged(base.get(key), value) for key, value in top.items()}


def _names(part: Any) -> set[str]:
    return set(part) if isinstance(part, dict) else set()


def _without(part: dict[str, Any], own: set[str], swept: set[str]) -> dict[str, Any]:
    """A study without the fixed keys `own` and the `swept` keys. An emptied sweep is dropped."""
    kept = {key: value for key, value in part.items() if key not in own}
    for inner in {"sweep", "together"} & kept.keys():
        if _names(kept[inner]):
            kept[inner] = _without(kept[inner], swept, swept)
            if not kept[inner]:
                del kept[inner]
    return kept


def _is_a_key(name: str, kind: str) -> bool:
    """Whether a swept name is one of the kind's keys, and not a parameter of the user's."""
    if kind not in kinds.KINDS:
        return True
    keys = kinds.of(kind).keys
    return not keys.has_parameters or name.lower() in {"together", *keys.model_fields}


def with_folded_sweep(study: dict[str, Any], kind: Any) -> dict[str, Any]:
    """The study with its swept keys in lower case. The user's own parameters keep their case."""
    kind = str(study.get("kind", kind)).strip().lower()

    def fold(sweep: Any) -> Any:
        if not isinstance(sweep, dict):
            return sweep
        folded = {}
        for name, values in sweep.items():
            key = name.lower() if _is_a_key(name, kind) else name
            if key in folded:
                raise ConfigError(f"the swept key {key!r} is repeated; keep one")
            folded[key] = fold(values) if key == "together" else values
        return folded

    return study | {"sweep": fold(study["sweep"])} if "sweep" in study else study
