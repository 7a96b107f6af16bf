#!/bin/sh
# Usage: repack.sh IN.deb VERSION OUT.deb
# The same package under another version, which `--version` reports too: for trying an upgrade.
set -eu
tree=$(mktemp -d)
trap 'rm -rf "$tree"' EXIT
dpkg-deb --raw-extract "$1" "$tree/root"
cd "$tree/root"
metadata=$(echo usr/lib/ospfsigd/lib/*/site-packages/ospfsigd-*.dist-info/METADATA)
sed -i "s/^Version: .*/Version: $2/" DEBIAN/control "$metadata"
sed -i "s|^[0-9a-f]*  $metadata\$|$(md5sum "$metadata")|" DEBIAN/md5sums
cd "$OLDPWD"
dpkg-deb --root-owner-group -Znone --build "$tree/root" "$3"
