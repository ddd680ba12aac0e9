"""The files that the command's `--import` names."""

import importlib.machinery
import importlib.util
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path

from ._arguments import PathLike


def import_files(files: Sequence[PathLike]) -> bool:
    """Imports each as the module that its stem names. After a failure, which it prints, it returns False."""
    for file in files:
        path = Path(file).absolute()
        if problem := refusal(path):
            print(f"error: --import {file}: {problem}", file=sys.stderr)
            return False
        try:
            import_file(path)
        except Exception as error:
            frames = error.__traceback__
            while frames and frames.tb_frame.f_code.co_filename != str(path):
                frames = frames.tb_next
            traceback.print_exception(type(error), error, frames)
            print(f"error: --import {file}: raised the exception above", file=sys.stderr)
            return False
    sys.stdout.flush()
    return True


def refusal(path: Path) -> str | None:
    if not path.is_file():
        return "is not a file; give the path of a Python file"
    if path.stem in sys.modules:
        other = getattr(sys.modules[path.stem], "__file__", None)
        if other is None or Path(other).resolve() != path.resolve():
            return f"another module is called `{path.stem}` ({other or 'built in'}); rename the file"
    return None


def import_file(path: Path) -> None:
    # An earlier file may have imported it, and its parts are registered once.
    if path.stem in sys.modules:
        return
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    loader = importlib.machinery.SourceFileLoader(path.stem, str(path))
    spec = importlib.util.spec_from_file_location(path.stem, path, loader=loader)
    assert spec is not None
    module = sys.modules[path.stem] = importlib.util.module_from_spec(spec)
    try:
        loader.exec_module(module)
    except BaseException:
        sys.modules.pop(path.stem, None)
        raise
