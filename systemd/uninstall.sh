#!/bin/sh
# Removes what install.sh placed. The configuration, the keys, the state folder and the user stay.
set -eu
. "$(dirname "$0")/places.sh"

if on_a_live_system && [ "$(systemctl show --value -p FragmentPath ospfsigd)" -ef "$UNIT" ]; then
    systemctl disable --now ospfsigd
fi

# A daemon that crashed, or left for a graceful restart, has not removed its routes.
if [ -z "$DESTDIR" ] && [ -x "$VENV/bin/ospfsigd" ]; then
    "$VENV/bin/ospfsigd" -c "$CONFIGURATION" --remove-routes ||
        echo "warning: routes may remain; by default, \`ip route show proto ospf\` lists them" >&2
fi

for command in $COMMANDS; do
    if [ "$(readlink "$BIN/$command")" = "../lib/ospfsigd/bin/$command" ]; then
        rm "$BIN/$command"
    fi
    rm -f "$COMPLETIONS/$command"
done
rm -rf "$VENV" "$DOCS"
rm -f "$UNIT" "$SYSUSERS"

if on_a_live_system; then
    systemctl daemon-reload
fi
echo "Removed ospfsigd. Kept ${CONFIGURATION%/*} and $DESTDIR/var/lib/ospfsigd."
