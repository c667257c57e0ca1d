#!/bin/bash
# Installs what the tests need: Debian packages, through sudo unless run as root, and Python tools
# in target/venv.
set -euo pipefail
cd "$(dirname "$0")/.."

install_packages() {
    local package missing=() as_root=()
    while read -r package; do
        [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing+=("$package")
    done <tests/packages.txt
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "The tests need these Debian packages: ${missing[*]}" >&2
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    if ! "${as_root[@]}" apt-get update -qq ||
        ! "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get install -qq --yes --no-install-recommends "${missing[@]}" >/dev/null; then
        echo "$0: could not install them; do that as root, and run this again" >&2
        exit 1
    fi
}

if command -v apt-get >/dev/null; then
    install_packages
else
    echo "No apt-get here: install this system's equivalents of tests/packages.txt" >&2
fi
if ! cmp -s tests/requirements.txt target/venv/requirements.txt; then
    python3 -m venv --clear target/venv
    target/venv/bin/python -m pip install --quiet --disable-pip-version-check -r tests/requirements.txt
    cp tests/requirements.txt target/venv
fi
