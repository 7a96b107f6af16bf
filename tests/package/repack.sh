#!/bin/sh
# Usage: repack.sh IN.deb VERSION OUT.deb
# The same package under another version, which `--version` reports too: for trying an upgrade.
set -eu
tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT
dpkg-deb --raw-extract "$1" "$tree/root"
cd "$tree/root"
source=$(echo usr/lib/ospfsigd/lib/*/site-packages/ospfsigd/common/build.py)
sed -i "s/^Version: .*/Version: $2/" DEBIAN/control
sed -i "s/^VERSION = .*/VERSION = \"$2\"/" "$source"
rm -f "${source%/*}"/__pycache__/build.*
sed -i -e "s|^[0-9a-f]*  $source\$|$(md5sum "$source")|" -e '\|/ospfsigd/common/__pycache__/build\.|d' DEBIAN/md5sums
cd "$OLDPWD"
dpkg-deb --root-owner-group -Znone --build "$tree/root" "$3"
