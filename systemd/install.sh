#!/bin/sh
# Installs ospfsigd in a virtual environment of its own, with its units, manuals and an example configuration.
# Honours DESTDIR, PREFIX, SYSCONFDIR, PYTHON and OSPFSIGD_COMPILE (0, 1, or auto: where it can be done).
# It never overwrites a configuration or a key.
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

choose_compilation() {
    case ${OSPFSIGD_COMPILE:=0} in
    0 | 1) ;;
    auto)
        headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')
        if echo '#include <Python.h>' | ${CC:-cc} -E -I "$headers" - >/dev/null 2>&1; then
            OSPFSIGD_COMPILE=1
        else
            OSPFSIGD_COMPILE=0
            echo "Installing uncompiled, which is slower: no C compiler or no Python.h (Debian: gcc, python3-dev)."
        fi
        ;;
    *) fail "OSPFSIGD_COMPILE must be 0, 1 or auto" ;;
    esac
    export OSPFSIGD_COMPILE
    [ "$OSPFSIGD_COMPILE" = 0 ] || echo "Compiling, which takes some minutes. OSPFSIGD_COMPILE=0 skips it."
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
    "$source/systemd/copy-source.sh" "$copy"
    # Unlike -c, the variables reach the build's own environment: the first in an old pip, the second in a new.
    PIP_CONSTRAINT=$copy/pins.txt PIP_BUILD_CONSTRAINT=$copy/pins.txt \
        "$fresh/bin/python" -m pip install -q --disable-pip-version-check --no-compile "$copy"
    "$fresh/bin/python" -m pip uninstall -qq -y setuptools pip
    # Whatever names the folder in which it was built.
    rm -f "$fresh"/lib/*/site-packages/ospfsigd-*/direct_url.json
    find "$fresh/bin" -mindepth 1 ! -name 'python*' -delete
    find "$fresh/lib" -name __pycache__ -prune -exec rm -rf {} +
    sed -i '/^command =/d' "$fresh/pyvenv.cfg"
    # By hash, since packing the files changes their times.
    "$python" -m compileall -qq -j0 --invalidation-mode checked-hash -d "$PREFIX/lib/ospfsigd/lib" "$fresh/lib" || :
    write_launcher ospfsigd daemon
    write_launcher ospfsigctl ctl
    write_launcher ospfsig-te te
    "$fresh/bin/python" -B -I -c 'import ospfsigd.daemon.service'
}

write_completions() {
    variable=_$(echo "$1" | tr a-z- A-Z_)_COMPLETE
    env "$variable=bash_source" "$BIN/$1" >"$BASH_COMPLETIONS/$1"
    env "$variable=fish_source" "$BIN/$1" >"$FISH_COMPLETIONS/$1.fish"
    env "$variable=zsh_source" "$BIN/$1" >"$ZSH_COMPLETIONS/_$1"
}

python=$(choose_python)
choose_compilation
case $python in
/root/* | /home/*) warn "the service will not see $python; name a system Python with PYTHON=" ;;
esac

for folder in "$BIN" "$UNITS" "${SYSUSERS%/*}" "$MAN" "${CONFIGURATION%/*}" \
    "$BASH_COMPLETIONS" "$FISH_COMPLETIONS" "$ZSH_COMPLETIONS"; do
    mkdir -p "$folder" && [ -w "$folder" ] || fail "cannot write in $folder; use sudo, or set DESTDIR"
done

# The old program stays until the new one is whole.
fresh=$VENV.new
copy=$(mktemp -d)
trap 'rm -rf "$fresh" "$copy"' EXIT
trap 'exit 1' INT TERM
rm -rf "$fresh"
build_environment
rm -rf "$VENV" "$DOCS"
mv "$fresh" "$VENV"

for command in $COMMANDS; do
    ln -sfn "../lib/ospfsigd/bin/$command" "$BIN/$command"
    write_completions "$command"
done
"$VENV/bin/python" -B -I "$source/man/pages.py" "$MAN" --prefix "$PREFIX/"
for name in $UNIT_NAMES; do
    sed "s| /etc/| $SYSCONFDIR/|; s|\([=:]\)/usr/local/|\1$PREFIX/|" "$source/systemd/$name" >"$UNITS/$name"
done
install -m 644 "$source/systemd/ospfsigd.sysusers" "$SYSUSERS"
[ -e "$NEEDRESTART" ] || install -D -m 644 "$source/systemd/needrestart.conf" "$NEEDRESTART"
install -D -m 644 -t "$DOCS" "$source"/CHANGELOG.md "$source"/docs/*.md
sed -i 's|](docs/|](|g; s|](\.\./CHANGELOG|](CHANGELOG|g' "$DOCS"/*.md # here they share one folder
install -D -m 644 -t "$DOCS/examples" "$source"/etc/*.yaml "$source"/etc/*.json
cp -R --no-preserve=mode "$source/etc/ansible" "$source/etc/grafana" "$source/etc/prometheus" "$DOCS/examples/"

new_configuration=
if [ -e "$CONFIGURATION" ] || [ -L "$CONFIGURATION" ]; then
    echo "Kept $CONFIGURATION."
else
    install -m 640 "$source/etc/minimal.yaml" "$CONFIGURATION" # it may come to hold secrets
    new_configuration=yes
    echo "Edit $CONFIGURATION, then: systemctl enable --now ospfsigd"
fi

if [ -z "$DESTDIR" ] && [ "$PREFIX" = /usr/local ] && [ -x /usr/share/ospfsigd/take-over ]; then
    warn "this hides the Debian package's commands and units"
fi

if on_a_live_system; then
    systemd-sysusers "$SYSUSERS"
    systemctl daemon-reload
    case $PREFIX in
    /usr | /usr/local) ;;
    *) echo "systemd does not look under $PREFIX. First run: systemctl link $UNITS/ospfsigd*.service" ;;
    esac
fi

if [ -n "$new_configuration" ]; then
    { [ -z "$DESTDIR" ] && chgrp ospfsigd "$CONFIGURATION" 2>/dev/null; } ||
        echo "Once the service's user exists, let it read the file: chgrp ospfsigd ${CONFIGURATION#"$DESTDIR"}"
fi
