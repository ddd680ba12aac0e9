"""Holds the source to the architecture: no floor uses one above it, and some folders have no circle of files."""

import graphlib
import re
from pathlib import Path

CRATES = Path(__file__).resolve().parents[2] / "crates"
CORE = CRATES / "earwright/src"
FLOORS = (
    "base tensors data parameters ops trellis parts recogniser decode nn objective train deprecated registry".split()
)
WITHOUT_CIRCLES = [
    "earwright/src/parts/frontend",
    "earwright/src/train/likelihood",
    "earwright-experiment/src/run",
    "earwright-corpus/src/audio",
]


def code(path: Path) -> str:
    """Without comments, strings and tests."""
    text = re.split(r"#\[cfg\(test\)\]\s*mod \w+ \{", path.read_text())[0]
    return re.sub(r'//.*|"(?:[^"\\]|\\[\s\S])*"', "", text)


def sources(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.rglob("*.rs")) if "tests" not in path.stem]


def paths_in(text: str) -> list[list[str]]:
    """Each path that begins with `crate`, `super` or `self`, with the braces of a `use` multiplied out."""
    while group := re.search(r"([\w:]+::)\{([^{}]*)\}", text):
        members = ", ".join(group[1] + member.strip() for member in group[2].split(",") if member.strip())
        text = text[: group.start()] + members + text[group.end() :]
    return [path.split("::") for path in re.findall(r"\b(?:crate|super|self)(?:::\w+)+", text)]


def file_of(names: list[str], user: Path) -> Path:
    """The file that defines what `user` calls by this path, through any re-exports."""
    root = next(folder for folder in user.parents if folder.name == "src")
    module = user.parent if user.stem in ("mod", "lib") else user.with_suffix("")
    for name in names:
        file = (
            root / "lib.rs" if module == root else module / "mod.rs" if module.is_dir() else module.with_suffix(".rs")
        )
        if name in ("crate", "super", "self"):
            module = {"crate": root, "super": module.parent, "self": module}[name]
        elif (module / name).is_dir() or (module / f"{name}.rs").exists():
            module /= name
        else:
            uses = re.sub(
                r"\buse (?!crate|super|self)", "use self::", " ".join(re.findall(r"\buse [^;]+;", code(file)))
            )
            source = next((path for path in paths_in(uses) if path[-1] == name and len(path) > 2), None)
            return file_of(source, file) if source and file.stem in ("mod", "lib") else file
    return module / "mod.rs" if module.is_dir() else module.with_suffix(".rs")


def used_by(path: Path) -> set[Path]:
    text = code(path)
    if path.stem == "mod":
        # It may also name its children without `self`. What it only hands on is no use.
        text = re.sub(r"\bpub(\(\w+\))? use [^;]+;", "", text)
        for child in re.findall(r"\bmod (\w+);", text):
            text = re.sub(rf"(?<![\w:]){child}::", f"self::{child}::", text)
    return {file_of(names, path) for names in paths_in(text)} - {path}


def check_floors() -> None:
    def floor(path: Path) -> int:
        return FLOORS.index(path.relative_to(CORE).parts[0].removesuffix(".rs"))

    assert len(list(CORE.glob("*.rs"))) <= 6, "put the loose files of the core on a floor"
    for path in sources(CORE):
        for used in used_by(path) - {CORE / "lib.rs"} if path.stem != "lib" else ():
            assert floor(used) <= floor(path), f"{path} uses {used}, which is on a higher floor"


def check_circles() -> None:
    for folder in WITHOUT_CIRCLES:
        files = sources(CRATES / folder)
        uses = {path: used_by(path) & set(files) for path in files}
        assert sum(map(len, uses.values())) >= len(files), f"too few uses were found in {folder}"
        graphlib.TopologicalSorter(uses).prepare()


check_floors()
check_circles()
