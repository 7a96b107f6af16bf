#!/bin/sh
# Usage: copy-source.sh FOLDER
# Copies what a build reads, and nothing that an earlier build made.
set -eu
mkdir -p "$1"
target=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."
for name in CHANGELOG.md README.md pins.txt pyproject.toml *.py debian docs etc man ospfsigd systemd; do
    [ ! -e "$name" ] || echo "$name"
done | tar -c --exclude=__pycache__ --exclude='*.so' --exclude='*.key' -T - |
    tar -x -C "$target" --no-same-owner
