# SPDX-License-Identifier: GPL-3.0-or-later
# shellcheck shell=bash
# Installs Debian packages for the tools that source this file.

say() { echo "${0##*/}: $*"; }
die() {
    say "$*"
    exit 2
}

is_installed() {
    [[ $(dpkg-query --show --showformat='${db:Status-Status}\n' "$1" 2>/dev/null) =~ (^|$'\n')installed ]]
}

# The ARM checks run on a PC. An ARM machine builds and tests its own kernel anyway.
crosses_to_arm() { [[ $(dpkg --print-architecture 2>/dev/null) == amd64 ]]; }

can_be_root() { ((EUID == 0)) || command -v sudo >/dev/null; }

apt_get() {
    local as_root=()
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 "$@"
}

update_lists() {
    [[ -z ${lists_are_fresh-} ]] || return 0
    apt_get update || say "some package lists could not be updated; trying with those at hand"
    lists_are_fresh=yes
}

apt_install() {
    say "installing Debian packages: $*"
    apt_get install --yes --no-install-recommends "$@" >/dev/null
}

install_debian_packages() {
    command -v dpkg-query >/dev/null ||
        die "this script is for Debian; elsewhere install the like of $* libhwy-dev, then pip install ."
    local package missing=()
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    # GNU Radio depends on some terminal, and apt's own choice brings much of GNOME.
    if [[ " ${missing[*]} " == *" gnuradio "* ]] && ! command -v x-terminal-emulator >/dev/null; then
        missing+=(xterm)
    fi
    can_be_root ||
        die "no sudo here; first run as root: apt-get install --no-install-recommends ${missing[*]} libhwy-dev"
    update_lists
    apt_install "${missing[@]}" || die "apt-get could not install ${missing[*]}"
}

# The kernel needs Highway 1.0, which older systems such as Ubuntu 22.04 do not offer.
has_highway() { pkg-config --atleast-version=1.0 libhwy; }

highway_candidate() { LC_ALL=C apt-cache policy libhwy-dev | sed -n 's/^ *Candidate: \([0-9]\)/\1/p'; }

highway_is_offered() { dpkg --compare-versions "$(highway_candidate)" ge 1.0; }

install_highway_if_offered() {
    if has_highway || ! can_be_root; then return; fi
    update_lists
    if highway_is_offered; then apt_install libhwy-dev || say "apt-get could not install libhwy-dev"; fi
}

explain_missing_highway() {
    local reason="which apt does not offer here"
    if highway_is_offered; then reason="so run as root: apt-get install libhwy-dev"; fi
    say "the slower NumPy back end will decode. The C++ kernel needs Highway 1.0 or later, $reason"
}
