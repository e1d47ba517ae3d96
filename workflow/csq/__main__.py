"""The start of the `csq` command, which takes care of Ctrl-C before the slow imports."""

import sys

from csq.engine import interrupts


def main() -> int:
    interrupts.handle(at_once=True)
    from csq import cli

    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
