#!/usr/bin/env bash
# Install the system packages that a stage (venv, run or test) lacks, or print the line that does.
set -euo pipefail

missing=()
has_library() { PATH="$PATH:/sbin:/usr/sbin" ldconfig -p | grep -F "$1" >/dev/null; }
has_program() { for name in "$@"; do command -v "$name" >/dev/null && return; done; return 1; }

[ "$(uname)" = Linux ] || exit 0
case "$1" in
venv)
    "$PYTHON" -c 'import ensurepip' 2>/dev/null || missing+=("$(basename "$PYTHON")-venv")
    ;;
run) # Open3D, which Nerfstudio imports, links against these.
    has_library libusb-1.0.so.0 || missing+=(libusb-1.0-0)
    has_library libGL.so.1 || missing+=(libgl1)
    has_library libEGL.so.1 || missing+=(libegl1)
    has_library libgomp.so.1 || missing+=(libgomp1)
    ;;
test)
    has_program chromium chromium-browser google-chrome || missing+=(chromium)
    has_program git || missing+=(git)
    ;;
esac
[ ${#missing[@]} -gt 0 ] || exit 0

install="apt-get install -y --no-install-recommends ${missing[*]}"
if ! has_program apt-get; then
    echo "Install your distribution's equivalents of these Debian packages, then run make again: ${missing[*]}" >&2
    exit 1
elif [ "$(id -u)" = 0 ]; then
    apt-get update && DEBIAN_FRONTEND=noninteractive $install
elif sudo -n true 2>/dev/null; then
    sudo apt-get update && sudo DEBIAN_FRONTEND=noninteractive $install
else
    printf 'Some system packages are missing. Run this, then make again:\n\n    sudo apt-get update && sudo %s\n\n' "$install" >&2
    exit 1
fi
