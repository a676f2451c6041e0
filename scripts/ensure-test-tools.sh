#!/bin/sh
# Install the system packages that tests use, where apt needs no password.
# Never fails: a test whose tool is missing skips, and says which (tests/system_tools.py).
set -u
packages="chromium chromium-driver fontconfig fonts-dejavu-core fonts-liberation
    libharfbuzz-subset0 libnss3-tools openssl poppler-utils postgresql qpdf"

command -v apt-get >/dev/null || exit 0

missing() {
    for package in $packages; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            printf ' %s' "$package"
    done
}

apt_get() {
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq -y --no-install-recommends "$@" >/dev/null
}

[ -z "$(missing)" ] && exit 0
[ "$(id -u)" = 0 ] && sudo= || sudo="sudo -n"
if $sudo true 2>/dev/null; then
    echo "Installing system packages that the tests use:$(missing)"
    apt_get update
    # One name that this release lacks must not keep the others out.
    apt_get install $(missing) || for package in $(missing); do apt_get install "$package"; done
fi
[ -z "$(missing)" ] ||
    printf 'Some tests will skip. To run them too:\n\n    sudo apt-get install%s\n\n' "$(missing)" >&2
exit 0
