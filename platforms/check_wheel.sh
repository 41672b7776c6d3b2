#!/usr/bin/env bash
# Installs a wheel in a new environment outside the checkout, with no compiler, and decodes there.
# Usage: check_wheel.sh PYTHON WHEEL
set -euo pipefail
unset PYTHONPATH
folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT
"$1" -m venv "$folder"
CC=false CXX=false "$folder/bin/pip" install -q --no-compile "$2"
cp "$(dirname "$0")"/../{README.md,docs/circuits.md} "$folder"
cd "$folder"
bin/exactqec --help > /dev/null
bin/python -m doctest -o ELLIPSIS -o NORMALIZE_WHITESPACE README.md circuits.md
echo "$2 installs, and gives the answers in the README and docs/circuits.md."
