"""The `saddlenet` command. `--python FILE`, before the other arguments, adds the parts that FILE defines."""

import signal
import sys

from . import _core
from ._errors import InputError, RunError
from ._launch import launch


def main() -> int:
    # The engine keeps its finished runs however it is ended, so Ctrl-C need not wait for Python.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    arguments = sys.argv[1:]
    try:
        if arguments[:1] == ["--python"]:
            from . import _script

            return _script.main(arguments[1:])
        return _core.Study(None, None, False).main(launch(), ["saddlenet", *arguments])[0]
    except (InputError, RunError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


if __name__ == "__main__":
    sys.exit(main())
