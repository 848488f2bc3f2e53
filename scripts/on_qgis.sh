#!/usr/bin/env bash
# Runs a command in the checkout, on a newer QGIS than Debian 12 has: `on_qgis.sh VERSION COMMAND...`
#
#   3.40  Debian 13's own, without numba, as QGIS's installers leave it
#   3.44  from Debian 13's backports, with numba
#
# Each is a chroot of about 2 GB, which is built once. It needs root.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)

[ "$(id -u)" = 0 ] || exec sudo --preserve-env=CHROOTS bash "$0" "$@"
version=$1
shift
case "$version" in
  3.40) options=(NUMBA=no) ;;
  3.44) options=(SUITE=trixie-backports) ;;
  *) echo "The version must be 3.40 or 3.44, not $version." >&2 && exit 2 ;;
esac

root=${CHROOTS:-/var/tmp}/geouncertainty-qgis-$version
if [ ! -e "$root/.complete" ]; then
  command -v debootstrap >/dev/null || { apt-get update -qq && apt-get install -y -qq debootstrap; }
  debootstrap --variant=minbase --include=ca-certificates trixie "$root"
  sed 's/ trixie / trixie-backports /' "$root/etc/apt/sources.list" \
    >"$root/etc/apt/sources.list.d/backports.list"
  touch "$root/.complete"
fi

# The chroot reaches the network as this machine does.
for file in /etc/resolv.conf /etc/hosts /etc/pip.conf /usr/local/share/ca-certificates; do
  [ ! -e "$file" ] || cp -rLu --parents "$file" "$root"
done
[ -e "$root/.trusting" ] || { chroot "$root" update-ca-certificates && touch "$root/.trusting"; }

mkdir -p "$root/project/checkout" "$root/project/shared"
exec unshare --mount bash -euc '
  root=$1 checkout=$2
  shift 2
  mount -t proc proc "$root/proc"
  mount -t tmpfs tmpfs "$root/dev/shm"
  mount --bind "$checkout" "$root/project/checkout"
  [ ! -d "$checkout/../shared" ] || mount --bind "$checkout/../shared" "$root/project/shared"
  exec chroot "$root" env --chdir=/project/checkout LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin \
    VENV=/venv QT_QPA_PLATFORM=offscreen NUMBA_CACHE_DIR=/tmp/numba "$@"
' chroot "$root" "$checkout" "${options[@]}" "$@"
