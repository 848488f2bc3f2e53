#!/usr/bin/env bash
# Runs the tests on Debian 13's QGIS 3.40, NumPy 2 and Python 3.13, in a chroot that it builds
# once (about 2 GB). Needs root. Arguments go to pytest.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
root=${CHROOT:-/var/tmp/geouncertainty-trixie}

[ "$(id -u)" = 0 ] || exec sudo --preserve-env=CHROOT bash "$0" "$@"
if [ ! -e "$root/.complete" ]; then
  command -v debootstrap >/dev/null || { apt-get update -qq && apt-get install -y -qq debootstrap; }
  debootstrap --variant=minbase --include=ca-certificates trixie "$root"
  touch "$root/.complete"
fi

# The chroot reaches the network as this machine does.
for file in /etc/resolv.conf /etc/hosts /etc/pip.conf /usr/local/share/ca-certificates; do
  [ ! -e "$file" ] || cp -rL --parents "$file" "$root"
done

mkdir -p "$root/project/checkout" "$root/project/shared"
exec unshare --mount bash -euc '
  root=$1 checkout=$2
  shift 2
  mount -t proc proc "$root/proc"
  mount -t tmpfs tmpfs "$root/dev/shm"
  mount --bind "$checkout" "$root/project/checkout"
  [ ! -d "$checkout/../shared" ] || mount --bind "$checkout/../shared" "$root/project/shared"
  chroot "$root" env LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin VENV=/venv QT_QPA_PLATFORM=offscreen \
    NUMBA_CACHE_DIR=/tmp/numba bash -euc "
      update-ca-certificates >/dev/null
      cd /project/checkout
      bash scripts/setup.sh test
      /venv/bin/python -m pytest -p no:cacheprovider \"\$@\"
    " pytest "$@"
' chroot "$root" "$checkout" "$@"
