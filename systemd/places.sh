# Where things are installed. Read by the scripts beside it, and by the Debian package's.

DESTDIR=${DESTDIR:-}
PREFIX=${PREFIX:-/usr/local}
SYSCONFDIR=${SYSCONFDIR:-/etc}

fail() {
    echo "${0##*/}: $*" >&2
    exit 1
}

warn() {
    echo "warning: $*" >&2
}

for folder in "$PREFIX" "$SYSCONFDIR"; do
    case $folder in
    [!/]* | *[!A-Za-z0-9/._+-]*) fail "$folder must be an absolute path of letters, digits and / . _ + -" ;;
    esac
done
PREFIX=${PREFIX%/}
case $DESTDIR in
'' | /*) ;;
*) DESTDIR=$PWD/$DESTDIR ;;
esac

COMMANDS='ospfsigd ospfsigctl ospfsig-te'
UNIT_NAMES='ospfsigd.service ospfsigd@.service'
BIN=$DESTDIR$PREFIX/bin
VENV=$DESTDIR$PREFIX/lib/ospfsigd
UNITS=$DESTDIR$PREFIX/lib/systemd/system
SYSUSERS=$DESTDIR$PREFIX/lib/sysusers.d/ospfsigd.conf
DOCS=$DESTDIR$PREFIX/share/doc/ospfsigd
MAN=$DESTDIR$PREFIX/share/man
BASH_COMPLETIONS=$DESTDIR$PREFIX/share/bash-completion/completions
FISH_COMPLETIONS=$DESTDIR$PREFIX/share/fish/vendor_completions.d
ZSH_COMPLETIONS=$DESTDIR$PREFIX/share/zsh/site-functions
CONFIGURATION=$DESTDIR$SYSCONFDIR/ospfsigd/ospfsigd.yaml
NEEDRESTART=$DESTDIR$SYSCONFDIR/needrestart/conf.d/ospfsigd.conf
KEPT_CONFIGURATION=${CONFIGURATION%/*}/.ospfsigd.yaml.kept # between a package's removal and its purge

systemd_runs() {
    [ -d /run/systemd/system ]
}

on_a_live_system() {
    [ -z "$DESTDIR" ] && [ "$(id -u)" = 0 ] && systemd_runs
}

remove_units() {
    for name in $UNIT_NAMES; do
        rm -f "$UNITS/$name"
    done
}

# All else that install.sh placed under PREFIX.
remove_program() {
    for command in $COMMANDS; do
        if [ "$(readlink "$BIN/$command")" = "../lib/ospfsigd/bin/$command" ]; then
            rm "$BIN/$command"
        fi
        rm -f "$BASH_COMPLETIONS/$command" "$FISH_COMPLETIONS/$command.fish" "$ZSH_COMPLETIONS/_$command"
        rm -f "$MAN/man8/$command.8"
    done
    rm -rf "$VENV" "$DOCS"
    rm -f "$SYSUSERS" "$MAN/man5/ospfsigd.yaml.5"
}
