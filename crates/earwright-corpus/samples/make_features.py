"""Writes `npy/`, `ark/` and `features/` from seeded random numbers, with the values that NumPy and kaldiio read back.

pip install kaldiio numpy pyarrow
python make_features.py
"""

import json
import os
import pickle
import shutil
from pathlib import Path

import kaldiio
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

RANDOM = np.random.default_rng(0)
# kaldiio's arguments for each form of a matrix.
KALDI_FORMS = {
    "FM": ("f4", {}),
    "DM": ("f8", {}),
    "CM": ("f4", {"compression_method": 2}),
    "CM2": ("f4", {"compression_method": 3}),
    "CM3": ("f4", {"compression_method": 5}),
    "text": ("f4", {"text": True}),
}


def matrix(frames: int = 4) -> np.ndarray:
    return RANDOM.normal(size=(frames, 3)) * [1, 10, 30]


def write_npy() -> dict[str, np.ndarray]:
    arrays = {}
    for kind in ["f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"]:
        values = abs(matrix()) if kind[0] == "u" else matrix()
        arrays[kind] = values.astype("<" + kind)
        if kind in ["f2", "f8", "i2"]:
            arrays[f"{kind}-big-endian"] = values.astype(">" + kind)
    arrays["f2"][0] = [6e-8, -3e-5, 65504]
    arrays["fortran"] = np.asfortranarray(matrix())
    arrays["batch"] = matrix()[None]
    arrays["batch-fortran"] = np.asfortranarray(matrix()[None])
    for name, array in arrays.items():
        np.save(f"npy/{name}.npy", array)
    for version in [2, 3]:
        with open(f"npy/version-{version}.npy", "wb") as file:
            np.lib.format.write_array(file, matrix(), version=(version, 0))
    return {path.as_posix(): np.load(path) for path in sorted(Path("npy").iterdir())}


def write_kaldi() -> dict[str, np.ndarray]:
    archive, scp = "features/feats.ark", "features/data/feats.scp"
    for name, (kind, options) in KALDI_FORMS.items():
        kaldiio.save_ark(archive, {name: matrix(12).astype(kind)}, scp=scp, append=True, **options)
    addresses = dict(line.split() for line in Path(scp).read_text().splitlines())
    for name, address in addresses.items():
        # A matrix alone, which needs no offset.
        start = int(address.split(":")[1])
        with open(archive, "rb") as file:
            file.seek(start)
            kaldiio.matio.read_kaldi(file)
            Path(f"ark/{name}.mat").write_bytes(Path(archive).read_bytes()[start : file.tell()])
    rows = list(enumerate(addresses))
    Path("features/data/text").write_text("".join(f"{name} {['yes', 'no'][at % 2]}\n" for at, name in rows))
    Path("features/data/utt2spk").write_text("".join(f"{name} s{at // 2}\n" for at, name in rows))
    ranges = [addresses[name] + part for name in ["FM", "CM"] for part in ["[2:5]", "[0:11,1:2]", "[9:13]"]]
    alone = [f"ark/{name}.mat" for name in addresses]
    return {address: kaldiio.load_mat(address) for address in [*addresses.values(), *ranges, *alone]}


def write_refused() -> None:
    def spoilt(value: float) -> np.ndarray:
        array = matrix()
        array[2, 1] = value
        return array

    arrays = {
        "vector": matrix()[:, 0],
        "cube": np.zeros((2, 2, 2)),
        "no-frames": matrix(0),
        "objects": np.array([[None]]),
        "structured": np.zeros((1, 1), [("a", "f4")]),
        "complex": matrix().astype("c8"),
        "strings": np.array([["a"]]),
        "nan": spoilt(np.nan).astype("f2"),
        "infinite": np.asfortranarray(spoilt(-np.inf)),
        "overflow": spoilt(1e300),
    }
    for name, array in arrays.items():
        np.save(f"features/refused/{name}.npy", array)
    np.savez("features/refused/zip.npz", matrix())
    Path("features/refused/pickle.npy").write_bytes(pickle.dumps([[1.0]], protocol=4))
    for name, array in [("vector", matrix()[0]), ("alignment", np.arange(3, dtype="i4")), ("nan", spoilt(np.nan))]:
        kaldiio.save_ark(f"features/refused/{name}.ark", {"a": array})


def main() -> None:
    # So that every path in the files is relative.
    os.chdir(Path(__file__).parent)
    for folder in ["npy", "ark", "features", "features/data", "features/refused"]:
        shutil.rmtree(folder, ignore_errors=True)
        Path(folder).mkdir()
    read_back = write_npy() | write_kaldi()
    rows = [json.dumps([name, array.shape[-1], array.ravel().tolist()]) for name, array in read_back.items()]
    Path("features/expected.jsonl").write_text("\n".join(rows) + "\n")
    write_refused()
    table = {"path": ["../npy/f4.npy"], "label": ["yes"], "ssl": ["../npy/f8.npy"], "age": [31], "blob": [b"\xff"]}
    pq.write_table(pa.table(table), "features/columns.parquet", store_schema=False)


if __name__ == "__main__":
    main()
