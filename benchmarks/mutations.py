"""Break one term of a bound or a verdict at a time, and see that a test fails.

    python benchmarks/mutations.py [TABLE.toml ...] [--only TEXT]

Each table in benchmarks/mutations lists changes, as

    [[mutation]]
    file = "engines/errors.py"      # in the package
    old = "+ _angle(lost)"          # which must occur exactly once
    new = ""
    tests = ["tests/engines/test_errors.py::test_what_a_restoration_loses"]

No file is touched. Each trial is a forked process, which imports the package with that one change.
A change to a compiled loop costs a recompile, so the tables hold none.
"""

import argparse
import importlib
import importlib.machinery
import os
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path.cwd()
LIBRARIES = "hypothesis matplotlib.pyplot numba pandas scipy.optimize scipy.stats xarray"


def trial(tests, path=None, source=None):
    """pytest's exit code, with this source in the place of the file at `path`."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    loader = importlib.machinery.SourceFileLoader
    read = loader.get_code

    def get_code(self, name):
        return compile(source, self.path, "exec") if Path(self.path) == path else read(self, name)

    loader.get_code = get_code
    if path is not None:
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    code = pytest.main(["-q", "-x", "-p", "no:cacheprovider", "--tb=short", *tests])
    sys.stdout.flush()
    os._exit(code)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("tables", nargs="*", type=Path)
    parser.add_argument("--only", default="", help="only changes whose file or old text has this")
    arguments = parser.parse_args()
    tables = arguments.tables or sorted(ROOT.glob("benchmarks/mutations/*.toml"))
    listed = [x for table in tables for x in tomllib.loads(table.read_text())["mutation"]]
    listed = [x for x in listed if arguments.only in x["file"] + x["old"]]

    sys.path.insert(0, str(ROOT))
    sys.dont_write_bytecode = False  # or every trial compiles the package's Python again
    for library in LIBRARIES.split():  # once, for all trials
        importlib.import_module(library)
    if trial(sorted({test for mutation in listed for test in mutation["tests"]})):
        sys.exit("The tests must pass without any change.")
    open_ones = 0
    for mutation in listed:
        path, old, new = ROOT / "qhcg_tn" / mutation["file"], mutation["old"], mutation["new"]
        if (count := path.read_text().count(old)) != 1:
            outcome = f"is out of date, as its text occurs {count} times"
        else:
            code = trial(mutation["tests"], path, path.read_text().replace(old, new))
            outcome = {0: "SURVIVES", 1: ""}.get(code, f"cannot be tried (pytest gave {code})")
        if outcome:
            open_ones += 1
            print(f"{mutation['file']}: {old!r} -> {new!r} {outcome}", flush=True)
    print(f"{len(listed) - open_ones} of {len(listed)} changes were caught.")
    sys.exit(bool(open_ones))


if __name__ == "__main__":
    main()
