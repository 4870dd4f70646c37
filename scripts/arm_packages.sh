#!/usr/bin/env bash
# Unpacks the arm64 builds of the named packages into a folder: arm_packages.sh FOLDER PACKAGE...
# It uses apt's sources with lists of its own, so the system gains no foreign architecture.
set -euo pipefail

root=$(realpath --canonicalize-missing "$1")
shift
mkdir -p "$root"/apt/{lists,archives}/partial
touch "$root/apt/status"
apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User="$(id -un)"
     -o Debug::NoLocking=true -o Dir::State="$root/apt" -o Dir::State::status="$root/apt/status"
     -o Dir::Cache="$root/apt")
"${apt[@]}" update || true # Some sources may have no arm64.
if ! "${apt[@]}" install --yes --download-only --no-install-recommends "$@"; then
  echo "apt's sources must include an archive with arm64 packages. Ubuntu keeps those among its ports." >&2
  exit 1
fi
for package in "$root"/apt/archives/*.deb; do
  case ${package##*/} in
    libc6* | libc-dev* | libgcc* | libstdc++* | linux-libc*) ;; # The cross compiler has its own.
    *) dpkg-deb --extract "$package" "$root" ;;
  esac
done
touch "$root/ready"
