#!/bin/sh
# Usage: fuzz/run.sh TARGET [SECONDS]
set -eu
cd "$(dirname "$0")"
target=$1
samples=../crates/earwright-corpus/samples
mkdir -p "corpus/$target"
if [ "$target" = archive ]; then
    mkdir -p corpus/tree/top/wav
    cp "$samples/audio/float.wav" corpus/tree/top/wav
    tar -b 1 -cf corpus/archive/seed.tar -C corpus/tree top
elif [ -d "$samples/$target" ]; then
    cp "$samples/$target"/* "corpus/$target"
fi
# The longest audio takes 512 MiB.
exec cargo +nightly fuzz run --fuzz-dir . --sanitizer none --codegen-units 16 "$target" -- \
    -max_total_time="${2:-60}" -timeout=5 -rss_limit_mb=1024 -malloc_limit_mb=520 -print_final_stats=1
