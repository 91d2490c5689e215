"""Runs one benchmark: python -m benchmarks NAME [OPTIONS]. Without a name, lists them."""

import ast
import os
import runpy
import sys
from pathlib import Path


def summaries() -> dict[str, str]:
    """Each benchmark's name, and the first line of its docstring."""
    folder = Path(__file__).parent
    sources = {path.stem: path for path in folder.glob("[!_]*.py")}
    sources |= {path.parent.name: path for path in folder.glob("[!_]*/__main__.py")}
    return {
        name: (ast.get_docstring(ast.parse(path.read_text("utf-8"))) or "").partition("\n")[0]
        for name, path in sorted(sources.items())
    }


def main() -> None:
    known = summaries()
    name = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if name not in known:
        listing = "\n".join(f"  {key:24}{summary}" for key, summary in known.items())
        if name not in ("-h", "--help"):
            sys.exit(f"There is no benchmark {name!r}. Choose from:\n{listing}")
        print(f"{__doc__}\n\n{listing}")
        return
    # One thread each, so that CPU times compare.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    del sys.argv[1]
    runpy.run_module(f"benchmarks.{name}", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
