#!/bin/sh
# Removes what install.sh placed. The configuration, the keys, the state folders and the user stay.
set -eu
. "$(dirname "$0")/places.sh"
. "$(dirname "$0")/instances.sh"

if on_a_live_system; then
    for unit in $(running_units); do
        ! is_ours "$unit" || systemctl stop "$unit"
    done
    enabling_links | xargs -r -d '\n' rm
fi
if [ -z "$DESTDIR" ] && [ -x "$VENV/bin/ospfsigd" ]; then
    remove_routes
fi

remove_units
remove_program
# The Debian package has the same file.
[ -x "$DESTDIR/usr/share/ospfsigd/take-over" ] || rm -f "$NEEDRESTART"

if on_a_live_system; then
    systemctl daemon-reload
fi
echo "Removed ospfsigd. Kept ${CONFIGURATION%/*} and $DESTDIR/var/lib/ospfsigd*."
