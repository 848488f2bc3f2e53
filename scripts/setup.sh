#!/usr/bin/env bash
# Installs what is missing on Debian: `setup.sh run`, `test`, `benchmark`, `desktop` or `pictures`.
# NUMBA=no leaves numba out, and SUITE names another suite to take QGIS from.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(qgis python3-qgis qgis-providers python3-gdal python3-scipy python3-matplotlib
  python3-jinja2 libopenblas0-pthread fonts-open-sans)
[ "${NUMBA:-}" = no ] || packages+=(python3-numba)
case "$1" in
  test) packages+=(python3-venv git make) ;;
  benchmark) packages+=(r-cran-gstat r-cran-ranger python3-pip) ;;
  desktop) packages+=(xvfb xauth) ;;
  pictures) packages+=(chromium) ;;
esac

missing=()
for package in "${packages[@]}"; do
  [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
    missing+=("$package")
done
if [ ${#missing[@]} -gt 0 ]; then
  echo "Installing ${missing[*]}"
  as_root=(env DEBIAN_FRONTEND=noninteractive)
  [ "$(id -u)" = 0 ] || as_root=(sudo "${as_root[@]}")
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" apt-get install -y -qq --no-install-recommends ${SUITE:+-t "$SUITE"} \
    ca-certificates "${missing[@]}"
fi

# The checkout is the package, whatever its folder is called. This link gives it its name.
mkdir -p build/path
ln -sfn ../.. build/path/geouncertainty

if [ "$1" = benchmark ] && [ ! -d build/peers ]; then
  /usr/bin/python3 -m pip install --quiet --no-deps --target build/peers gaussianfft==1.1.4
fi
if [ "$1" = benchmark ] && [ ! -d build/gpboost ]; then # with a NumPy of its own
  /usr/bin/python3 -m pip install --quiet --target build/gpboost gpboost==1.8.0
fi

venv=${VENV:-.venv}
if [ "$1" = test ] && ! cmp -s requirements-dev.txt "$venv/installed.txt"; then
  /usr/bin/python3 -m venv --system-site-packages "$venv"
  "$venv/bin/python" -m pip install --quiet -r requirements-dev.txt
  cp requirements-dev.txt "$venv/installed.txt"
fi
