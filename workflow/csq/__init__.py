"""The pipeline around csqlib, and the `csq` command."""
