#!/bin/sh
# Installs ospfsigd in a virtual environment of its own, with its unit and an example configuration.
# Honours DESTDIR, PREFIX, SYSCONFDIR and PYTHON. It never overwrites a configuration or a key.
set -eu
umask 022
source=$(cd "$(dirname "$0")/.." && pwd)
. "$source/systemd/places.sh"

# The system's Python comes first: the unit hides home folders, and any Python in one.
choose_python() {
    for candidate in ${PYTHON:-/usr/bin/python3 python3}; do
        if "$candidate" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            "$candidate" -c 'import os, sys; print(os.path.realpath(sys.executable))'
            return
        fi
    done
    fail "needs Python 3.11 or later with venv (on Debian: python3-venv); name one with PYTHON="
}

# A launcher finds its interpreter beside itself, so it works under DESTDIR and in its final place.
write_launcher() {
    cat >"$fresh/bin/$1" <<END
#!/bin/sh
'''exec' "\$(dirname -- "\$(readlink -f -- "\$0")")/python" -I "\$0" "\$@"
' '''
from ospfsigd.cli.$2 import main

main()
END
    chmod 755 "$fresh/bin/$1"
}

build_environment() {
    "$python" -m venv "$fresh"
    # From a copy, so that `sudo make install` leaves none of root's files in the checkout.
    mkdir "$fresh/source"
    cp -R "$source/pyproject.toml" "$source/README.md" "$source/ospfsigd" "$fresh/source"
    "$fresh/bin/python" -m pip install -q --disable-pip-version-check --no-compile "$fresh/source"
    "$fresh/bin/python" -m pip uninstall -q -y pip
    # Whatever names the folder in which it was built.
    rm -rf "$fresh/source" "$fresh"/lib/*/site-packages/ospfsigd-*/direct_url.json
    find "$fresh/bin" -mindepth 1 ! -name 'python*' -delete
    find "$fresh/lib" -name __pycache__ -prune -exec rm -rf {} +
    sed -i '/^command =/d' "$fresh/pyvenv.cfg"
    "$python" -m compileall -qq -j0 -d "$PREFIX/lib/ospfsigd/lib" "$fresh/lib" || :
    write_launcher ospfsigd daemon
    write_launcher ospfsigctl ctl
    write_launcher ospfsig-te te
    "$fresh/bin/python" -B -I -c 'import ospfsigd.daemon.service'
}

python=$(choose_python)
case $python in
/root/* | /home/*) echo "warning: the service will not see $python; name a system Python with PYTHON=" >&2 ;;
esac

for folder in "$BIN" "${UNIT%/*}" "${SYSUSERS%/*}" "$COMPLETIONS" "${CONFIGURATION%/*}"; do
    mkdir -p "$folder" && [ -w "$folder" ] || fail "cannot write in $folder; use sudo, or set DESTDIR"
done

# The old program stays until the new one is whole.
fresh=$VENV.new
trap 'rm -rf "$fresh"' EXIT
trap 'exit 1' INT TERM
rm -rf "$fresh"
build_environment
rm -rf "$VENV" "$DOCS"
mv "$fresh" "$VENV"

for command in $COMMANDS; do
    ln -sfn "../lib/ospfsigd/bin/$command" "$BIN/$command"
    env "_$(echo "$command" | tr a-z- A-Z_)_COMPLETE=bash_source" "$BIN/$command" >"$COMPLETIONS/$command"
done
sed "s| /etc/| $SYSCONFDIR/|; s|\([=:]\)/usr/local/|\1$PREFIX/|" "$source/systemd/ospfsigd.service" >"$UNIT"
install -m 644 "$source/systemd/ospfsigd.sysusers" "$SYSUSERS"
install -D -m 644 -t "$DOCS" "$source"/docs/*.md
install -D -m 644 -t "$DOCS/examples" "$source"/etc/*.yaml "$source"/etc/*.json

new_configuration=
if [ -e "$CONFIGURATION" ] || [ -L "$CONFIGURATION" ]; then
    echo "Kept $CONFIGURATION."
else
    install -m 640 "$source/etc/minimal.yaml" "$CONFIGURATION" # it may come to hold secrets
    new_configuration=yes
    echo "Edit $CONFIGURATION, then: systemctl enable --now ospfsigd"
fi

if on_a_live_system; then
    systemd-sysusers "$SYSUSERS"
    systemctl daemon-reload
    case $PREFIX in
    /usr | /usr/local) ;;
    *) echo "systemd does not look under $PREFIX. First run: systemctl link $UNIT" ;;
    esac
fi

if [ -n "$new_configuration" ]; then
    { [ -z "$DESTDIR" ] && chgrp ospfsigd "$CONFIGURATION" 2>/dev/null; } ||
        echo "Once the service's user exists, let it read the file: chgrp ospfsigd ${CONFIGURATION#"$DESTDIR"}"
fi
