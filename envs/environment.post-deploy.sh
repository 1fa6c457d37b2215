#!/usr/bin/env bash
# Snakemake runs this in a new conda environment. Jobs get the very library that planned them,
# which is plain Python, so a link serves and later edits need no new environment.
set -euo pipefail
packages=$("$CONDA_PREFIX/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
ln -s "$KOOPMAN_ESCAPE_LIBRARY" "$packages/koopman_escape"
