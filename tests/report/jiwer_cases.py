"""Prints seeded random sentences with jiwer's counts, for earwright-report's tests. Each letter is a word.

Usage: python tests/report/jiwer_cases.py > crates/earwright-report/src/tests/jiwer.csv
"""

import random

import jiwer


def main() -> None:
    chance = random.Random(1)
    print("reference,hypothesis,substitutions,deletions,insertions")
    # Few words make many ties; the long sentences span several 64-bit blocks.
    for longest in [8] * 120 + [30] * 30 + [250] * 10:
        words = "abcdef"[: chance.randint(2, 6)]
        said, heard = ("".join(chance.choices(words, k=chance.randint(0, longest))) for _ in range(2))
        found = jiwer.process_words(" ".join(said), " ".join(heard))
        print(said, heard, found.substitutions, found.deletions, found.insertions, sep=",")


if __name__ == "__main__":
    main()
