"""Run a script, its libraries and its children with cutebench's layer as `pycutest`.

usage: python -m cutebench.pycutest SCRIPT [ARGUMENT...]
       python -m cutebench.pycutest -m MODULE [ARGUMENT...]
"""

import sys

from cutebench.common import system
from cutebench.pycutest import install


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__, end="", file=sys.stdout if arguments else sys.stderr)
        return 0 if arguments else 2
    install()
    # Python itself runs it, so that its arguments, tracebacks and exit status are just as without us.
    system.replace_process([sys.executable, *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
