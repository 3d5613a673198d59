#!/bin/sh
# Print the first Python for which every locked package has a wheel, or say in one line what to do.
# The arguments, if any, are the only interpreters to try.
[ $# -gt 0 ] || set -- python3 python3.13 python3.12 python3.11 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[123]*/bin/python
if [ "$(uname -s)-$(uname -m)" = Darwin-x86_64 ]; then
    echo "triaxial: Numba has no wheel for Intel Macs; use conda with environment.yml, then run: triaxial run" >&2
    exit 1
fi
if [ "$(uname -s)-$(uname -m)" = Linux-aarch64 ] && ! command -v cc >/dev/null; then
    echo "triaxial: on Linux for ARM the package cubature must be compiled; install gcc and Python's headers, then run make again" >&2
    exit 1
fi
for python in "$@"; do
    if "$python" -c 'import ensurepip, sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))' 2>/dev/null; then
        echo "$python"
        exit 0
    fi
done
echo "triaxial needs Python 3.11, 3.12 or 3.13 with venv: install one, then run make, or make PYTHON=/path/to/it" >&2
exit 1
