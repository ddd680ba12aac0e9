"""Users' files, and corpora as they are published."""

import csv
import os
import signal
import threading
import time

import numpy as np
import pytest
from conftest import model_bytes
from safetensors import safe_open
from safetensors.numpy import save_file

import earwright


def rows_of(manifest):
    return list(csv.DictReader(manifest.open()))


def write(path, rows, columns):
    with path.open("w", newline="") as file:
        table = csv.DictWriter(file, columns, extrasaction="ignore")
        table.writeheader()
        table.writerows(rows)
    return path


def test_a_model_that_the_safetensors_package_saved_opens_and_is_not_replaced_unasked(model, tmp_path):
    path = tmp_path / "model.safetensors"
    model.save(path)
    model.save(path)
    with safe_open(path, "numpy") as file:
        arrays, metadata = {name: file.get_tensor(name).copy() for name in file.keys()}, file.metadata()
    arrays["means.0"] += 1
    save_file(arrays, path, metadata)
    assert np.array_equal(earwright.load(path).parameters["means.0"], arrays["means.0"])
    with pytest.raises(FileExistsError, match="overwrite=True"):
        model.save(path)

    model.save(path, overwrite=True)
    path.write_bytes(path.read_bytes()[:-64] + bytes([1] * 64))
    with pytest.raises(ValueError, match="model.safetensors.*damaged"):
        earwright.load(path)


def test_a_textgrid_replaces_neither_a_users_file_nor_its_recording(model, manifest, tmp_path):
    row, grid = rows_of(manifest)[0], tmp_path / "mine.TextGrid"
    alignment = model.align(manifest.parent / row["path"], row["label"])
    grid.write_text("mine")
    with pytest.raises(FileExistsError, match="someone's work"):
        alignment.write_textgrid(grid)
    alignment.write_textgrid(grid, overwrite=True)
    assert row["label"] in grid.read_text()
    with pytest.raises(FileExistsError, match="is an input"):
        alignment.write_textgrid(manifest.parent / row["path"], overwrite=True)


def test_each_split_may_have_its_own_manifest(quick, manifest, corpus, tmp_path):
    def own(split):
        rows = [row | {"path": manifest.parent / row["path"]} for row in rows_of(manifest) if row["split"] == split]
        return write(tmp_path / f"{split}.csv", rows, ["path", "label", "speaker"])

    train, dev, test = map(own, ["train", "dev", "test"])
    official = quick(tmp_path / "official", corpus=train, dev=dev, test=test, only="mle")
    assert model_bytes(official, "mle") == model_bytes(quick(tmp_path / "one", corpus=manifest, only="mle"), "mle")
    assert official.model("mle").evaluate(test, "all") == official.systems["mle"]["test"]
    swept = earwright.sweep("quickstart", train, dev=dev, test=test, only="mle", out=tmp_path / "sweep", progress=False)
    assert earwright.Run(swept.folder / "base/seed-0").results["corpus"]["test"] == len(rows_of(test))
    with pytest.raises(ValueError, match="manifest of the training items"):
        quick(tmp_path / "mixed", corpus=corpus, test=test)


def test_recognize_takes_a_span(model, speech):
    first, second = speech["test"][0], speech["test"][-1]
    both, between = np.concatenate([first.samples, second.samples]), len(first.samples) / first.rate
    assert model.recognize(both, first.rate, end=between) == model.recognize(first.samples, first.rate)
    assert model.recognize(both, first.rate, start=between) == model.recognize(second.samples, first.rate)
    with pytest.raises(ValueError, match="start"):
        model.recognize(both, first.rate, start=99)


def test_hypotheses_come_back_without_the_escape_of_a_formula(quick, manifest, tmp_path):
    rows = [row | {"path": manifest.parent / row["path"], "label": "=" + row["label"]} for row in rows_of(manifest)]
    run = quick(tmp_path / "run", corpus=write(tmp_path / "signs.csv", rows, list(rows[0])), only="mle")
    assert "\t'=" in (run.folder / "hypotheses/mle.tsv").read_text()
    tested = [row["label"] for row in rows if row["split"] == "test"]
    assert [row["reference"] for row in run.hypotheses("mle")] == tested


@pytest.mark.filterwarnings("ignore")
def test_ctrl_c_stops_the_check_of_a_corpus_before_its_end(quick, manifest, tmp_path):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # One thread reads files in the order of their names, and a pipe shows whether and when it is read.
    pipes = [tmp_path / f"{number:02}.wav" for number in range(40)]
    rows = [row | {"path": manifest.parent / row["path"]} for row in rows_of(manifest)]
    sound, were_read = rows[0]["path"].read_bytes(), []
    for pipe in pipes:
        os.mkfifo(pipe)

    def serve():
        for pipe in pipes:
            pipe.write_bytes(sound)
            were_read.append(pipe)
            if len(were_read) == 1:
                os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.1)

    threading.Thread(target=serve, daemon=True).start()
    slow = write(tmp_path / "slow.csv", rows + [rows[0] | {"path": pipe} for pipe in pipes], list(rows[0]))
    with pytest.raises(KeyboardInterrupt):
        quick(tmp_path / "run", corpus=slow, threads=1)
    assert len(were_read) < len(pipes)
