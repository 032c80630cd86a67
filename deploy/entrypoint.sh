#!/bin/sh
# Runs its arguments with the kernels that were compiled into the image. Numba passes over a cache
# that it cannot write to, so they are first copied to where it can.
set -eu
mkdir -p "$NUMBA_CACHE_DIR"
cp -R "$(dirname "$0")/kernels/." "$NUMBA_CACHE_DIR"
exec "$@"
