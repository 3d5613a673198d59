"""Run the examples of some pages, and renew their outputs and pictures: python docs/examples.py PAGE ...

An example is a block of `python`. A block of `text` straight after it holds what it prints.
"""

import io
import re
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt

import triaxial as tx

_MOCKS = Path(__file__).resolve().parents[1] / "mocks"
_EXAMPLE = re.compile(r"(```python\n(.*?)```\n)(\n```text\n.*?```\n)?", re.DOTALL)


def run(page: str, folder: Path) -> str:
    """Run a `page`'s examples in a `folder`, and return the page with their outputs as they are now."""
    (folder / "mocks").symlink_to(_MOCKS)
    names: dict[str, object] = {}

    def renewed(example: re.Match[str]) -> str:
        block, code, output = example.groups()
        if file := re.match(r"# (\w+\.py)\n", code):
            Path(file[1]).write_text(code)
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        return f"{block}\n```text\n{printed.getvalue()}```\n" if output else block

    with chdir(folder), tx.plot.style(), plt.rc_context({"savefig.dpi": 80}):
        page = _EXAMPLE.sub(renewed, page)
    plt.close("all")
    return page


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        print(path)
        with tempfile.TemporaryDirectory() as scratch:
            path.write_text(run(path.read_text(), Path(scratch)))
            for picture in Path(scratch).glob("*.png"):
                shutil.copy(picture, path.parent)
