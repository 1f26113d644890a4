#!/bin/sh
# Installs the project in this folder, at its tested versions, into a new environment at $1.
set -eu
python -m venv "$1"
"$1/bin/python" -m pip install --no-cache-dir --constraint tested-versions.txt '.[cloud]'
