"""Writes `tools/`: one tiny corpus of synthetic speech, as each tool keeps it.

    pip install datasets lhotse praatio soundfile speechbrain
    python make_tools.py EARWRIGHT

EARWRIGHT is the command whose `corpus synth` gives the speech.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import datasets
import lhotse
import lhotse.kaldi
import numpy as np
import pyarrow.parquet as pq
import soundfile
from praatio import textgrid
from speechbrain.dataio import dataio

RATE = 8000
CLIP_SAMPLES = 1600
CLIP_SECONDS = CLIP_SAMPLES / RATE
TALK = "audio/talk.wav"


@dataclass
class Clip:
    """A word in a file of its own. It is also in `talk.wav`, on its speaker's channel."""

    path: str
    label: str
    speaker: str
    channel: int
    start: float

    @property
    def name(self) -> str:
        return Path(self.path).stem

    @property
    def end(self) -> float:
        return round(self.start + CLIP_SECONDS, 3)


def write_audio(earwright: str) -> list[Clip]:
    Path("audio").mkdir()
    clips = []
    talk = np.zeros((6 * CLIP_SAMPLES, 2), np.int16)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([earwright, "corpus", "synth", "--out", folder], check=True, stdout=subprocess.DEVNULL)
        with open(f"{folder}/manifest.csv") as file:
            rows = list(csv.DictReader(file))
        for turn, label in enumerate(["bee", "day", "me", "bee", "day", "me"]):
            channel = turn % 2
            row = next(row for row in rows if (row["label"], row["speaker"]) == (label, f"synth0{channel + 1}"))
            samples = soundfile.read(f"{folder}/{row['path']}", dtype="int16")[0][1600::2][:CLIP_SAMPLES]
            clip = Clip(f"audio/{turn}.wav", label, row["speaker"], channel, round(turn * CLIP_SECONDS, 3))
            soundfile.write(clip.path, samples, RATE)
            talk[turn * CLIP_SAMPLES : (turn + 1) * CLIP_SAMPLES, channel] = samples
            clips.append(clip)
    soundfile.write(TALK, talk, RATE)
    return clips


def write_tables(clips: list[Clip]) -> None:
    words = [f"{clip.path},{clip.label},{clip.speaker}\n" for clip in clips]
    Path("words.csv").write_text("".join(["path,label,speaker\n", *words]))
    spans = [f"{TALK},{clip.label},{clip.speaker},{clip.start},{clip.end},{clip.channel + 1}\n" for clip in clips]
    Path("talk.csv").write_text("".join(["path,label,speaker,start,end,channel\n", *spans]))


def write_lhotse(clips: list[Clip]) -> None:
    def supervision(clip: Clip, recording: str, start: float, channel: int) -> lhotse.SupervisionSegment:
        return lhotse.SupervisionSegment(
            clip.name, recording, start, CLIP_SECONDS, channel, text=clip.label, speaker=clip.speaker
        )

    Path("lhotse").mkdir()
    recordings = lhotse.RecordingSet.from_recordings(lhotse.Recording.from_file(clip.path) for clip in clips)
    supervisions = lhotse.SupervisionSet.from_segments(supervision(clip, clip.name, 0, 0) for clip in clips)
    recordings.to_file("lhotse/words_recordings.jsonl.gz")
    supervisions.to_file("lhotse/words_supervisions.jsonl.gz")
    cuts = lhotse.CutSet.from_manifests(recordings, supervisions).to_eager()
    cuts.to_file("lhotse/words_cuts.jsonl.gz")
    cuts.to_file("lhotse/words_cuts.json")
    cuts.resample(16000).to_file("lhotse/words_resampled.jsonl")
    first = cuts.subset(first=1).to_eager()
    first.perturb_speed(1.1).to_file("lhotse/speed.jsonl")
    lhotse.CutSet.from_cuts([cuts[0].mix(cuts[1], preserve_id="left")]).to_file("lhotse/mixed.jsonl")

    recordings = lhotse.RecordingSet.from_recordings([lhotse.Recording.from_file(TALK)])
    supervisions = lhotse.SupervisionSet.from_segments(
        supervision(clip, "talk", clip.start, clip.channel) for clip in clips
    )
    recordings.to_file("lhotse/talk_recordings.jsonl")
    supervisions.to_file("lhotse/talk_supervisions.jsonl")
    talk = lhotse.CutSet.from_manifests(recordings, supervisions).to_eager()
    talk.to_file("lhotse/talk_multi.jsonl")
    channels = lhotse.CutSet.from_cuts(talk[0].to_mono())
    channels.to_file("lhotse/talk_mono.jsonl")
    channels.cut_into_windows(0.5).to_file("lhotse/talk_windows.jsonl")
    talk.trim_to_supervisions(keep_overlapping=False).to_file("lhotse/talk_trimmed.jsonl")
    lhotse.kaldi.export_to_kaldi(recordings, supervisions, "kaldi")


def write_parquet(clips: list[Clip]) -> None:
    audio = [{"bytes": Path(clip.path).read_bytes(), "path": Path(clip.path).name} for clip in clips]
    columns = {"audio": audio, "speaker_id": [clip.speaker for clip in clips]}
    labels = [clip.label for clip in clips]
    sound = datasets.Audio(decode=False)

    sentences = datasets.Dataset.from_dict({**columns, "text": labels, "tags": [["a", "b"]] * len(clips)})
    sentences = sentences.cast_column("audio", sound)
    sentences.to_parquet("parquet/text.parquet", batch_size=4)
    classes = datasets.Dataset.from_dict({**columns, "label": labels}).class_encode_column("label")
    classes = classes.cast_column("audio", sound)
    for name, rows in [("train-00000-of-00002", [0, 1]), ("train-00001-of-00002", [2, 3])]:
        classes.select(rows).to_parquet(f"shards/data/{name}.parquet")
    for name, rows in [("validation-00000-of-00001", [4]), ("test-00000-of-00001", [5])]:
        classes.select(rows).to_parquet(f"shards/data/{name}.parquet")
    classes.select([5]).map(lambda _: {"label": -1}).to_parquet("unlabelled.parquet")

    table = pq.read_table("parquet/text.parquet")

    def rewrite(codec: str, **options: object) -> None:
        pq.write_table(table, f"parquet/{codec}.parquet", compression=codec, write_statistics=False, **options)

    for codec in ["snappy", "gzip", "brotli", "lz4"]:
        rewrite(codec, write_batch_size=2, data_page_size=1)
    deltas = {"audio.bytes": "DELTA_LENGTH_BYTE_ARRAY", "text": "DELTA_BYTE_ARRAY"}
    for codec, version in [("zstd", "2.0"), ("none", "1.0")]:
        rewrite(codec, data_page_version=version, use_dictionary=False, column_encoding=deltas)

    # The audio stays in its file.
    spans = {"start": [clip.start for clip in clips], "end": [clip.end for clip in clips]}
    linked = {**columns, "audio": [TALK] * len(clips), "text": labels, "channel": [clip.channel + 1 for clip in clips]}
    datasets.Dataset.from_dict({**linked, **spans}).cast_column("audio", sound).to_parquet("talk.parquet")
    # The times tell where each clip was cut from.
    for name, times in [("start", spans), ("begin_time", {"begin_time": spans["start"], "end_time": spans["end"]})]:
        timed = datasets.Dataset.from_dict({**columns, "text": labels, **times})
        timed.cast_column("audio", sound).to_parquet(f"parquet/{name}.parquet")


def write_json(clips: list[Clip]) -> None:
    """Neither NeMo nor SpeechBrain has a writer: their recipes call `json`."""
    Path("json").mkdir()
    lines = [
        {"audio_filepath": clip.path, "duration": CLIP_SECONDS, "text": clip.label, "speaker": clip.speaker}
        for clip in clips
    ]
    Path("json/nemo.json").write_text("".join(json.dumps({**line, "snr": np.nan}) + "\n" for line in lines))
    table = {
        clip.name: {"wav": "{data_root}/" + clip.path, "length": 0.2, "words": clip.label, "spk_id": clip.speaker}
        for clip in clips
    }
    Path("json/speechbrain.json").write_text(json.dumps(table, indent=2))
    for row in dataio.load_data_json("json/speechbrain.json", {"data_root": "."}).values():
        assert len(dataio.read_audio(row["wav"])) == CLIP_SAMPLES


def write_textgrid(clips: list[Clip]) -> None:
    grid = textgrid.Textgrid()
    for speaker in sorted({clip.speaker for clip in clips}):
        turns = [(clip.start, clip.end, clip.label) for clip in clips if clip.speaker == speaker]
        grid.addTier(textgrid.IntervalTier(speaker, turns, 0, clips[-1].end))
    grid.save("audio/talk.TextGrid", "long_textgrid", includeBlankSpaces=True)


def main() -> None:
    earwright = os.path.abspath(shutil.which(sys.argv[1]) or sys.argv[1])
    folder = Path(__file__).with_name("tools")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    # So that every path in the files is relative.
    os.chdir(folder)
    clips = write_audio(earwright)
    for write in [write_tables, write_lhotse, write_parquet, write_json, write_textgrid]:
        write(clips)


if __name__ == "__main__":
    main()
