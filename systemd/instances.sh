# Restarting and removing ospfsigd.service and every ospfsigd@NAME.service. Read after places.sh.
# The daemon is called by each unit's own command lines, so that drop-ins count.

LONGEST_RESTART=120 # seconds to wait for a graceful restart to end
UNCERTIFIED=/usr/share/ospfsigd/uncertified

property() {
    systemctl show --value -p "$2" "$1"
}

# Another installation's units may hide ours. An operator's copy of ours still runs our program.
is_ours() {
    fragment=$(property "$1" FragmentPath)
    [ "$fragment" -ef "$UNITS/${fragment##*/}" ] ||
        command_of "$1" ExecStart | tr ' ' '\n' | grep -qxF "$BIN/ospfsigd"
}

# policy_allows UNIT ACTION: how a Debian system tells packages to leave its services alone.
policy_allows() {
    [ ! -x /usr/sbin/policy-rc.d ] || /usr/sbin/policy-rc.d "$1" "$2" || [ $? != 101 ]
}

running_units() {
    systemctl list-units --plain --no-legend --full --state=active,activating,reloading \
        ospfsigd.service 'ospfsigd@*.service' | cut -d' ' -f1
}

# The links by which `systemctl enable` has enabled our units.
enabling_links() {
    for link in /etc/systemd/system/*/ospfsigd.service /etc/systemd/system/*/ospfsigd@*.service; do
        target=$(readlink "$link") || continue
        [ "$(readlink -m "${target%/*}")" != "$(readlink -m "$UNITS")" ] || echo "$link"
    done
}

# command_of UNIT ExecStart|ExecReload
command_of() {
    property "$1" "$2" | sed -n '1s/.* argv\[\]=\([^;]*\) ;.*/\1/p'
}

# run_like UNIT LINE: in the unit's network namespace and environment. xargs undoes systemd's quoting.
run_like() {
    namespace=$(property "$1" NetworkNamespacePath)
    printf '%s %s\n' "$(property "$1" Environment)" "$2" |
        xargs ${namespace:+nsenter "--net=$namespace"} env -u OSPFSIGD_SOCKET
}

# A router that is restarting can neither restart again nor help a neighbor, which may be the next instance.
await_graceful_restart() {
    for _ in $(seq $LONGEST_RESTART); do
        case $(property "$1" StatusText) in
        *'in a graceful restart'*) sleep 1 ;;
        *) return 0 ;;
        esac
    done
    warn "$1 is still in a graceful restart"
}

left_running() {
    warn "$1 still runs the former version: $2"
    warn "mend that, then restart it by \`dpkg-reconfigure ospfsigd\` or \`systemctl restart $1\`"
}

# is_uncertified UNIT CTL: it runs a version before 0.3.0. dpkg cannot say, since one may have been left running.
is_uncertified() {
    case $(run_like "$1" "$2 show interfaces --json" 2>/dev/null) in
    *'"fallback_authentication"'*) return 1 ;;
    *'"authentication"'*) return 0 ;;
    *) return 1 ;;
    esac
}

# The old daemon is better than none, so it stays wherever the new one is known not to take over.
restart_unit() {
    daemon=$(command_of "$1" ExecStart)
    if ! said=$(run_like "$1" "$daemon --check" 2>&1); then
        left_running "$1" "$said"
        return 1
    fi
    printf '%s\n' "$said" | grep '^warning: ' >&2 || :
    await_graceful_restart "$1"
    reload=$(command_of "$1" ExecReload)
    leave="${reload% reload} graceful-restart"
    if is_uncertified "$1" "${reload% reload}"; then
        if ! links=$(run_like "$1" "$UNCERTIFIED links $daemon" 2>&1); then
            left_running "$1" "$links"
            return 1
        elif [ -n "$links" ]; then
            left_running "$1" "the new one would refuse neighbors that are not yet upgraded. Before it next starts, \
add \`fallback_authentication: none\` to: $links. See /usr/share/doc/ospfsigd/NEWS.Debian.gz"
            return 1
        fi
        leave="$UNCERTIFIED mask $(property "$1" MainPID) $daemon --then $leave"
    fi
    if said=$(run_like "$1" "$leave" 2>&1); then
        echo "Restarting $1 gracefully."
        verb=start
    else
        case $said in
        *'was not announced'* | *'has not ended'* | *Traceback*)
            left_running "$1" "${said#Error: }"
            return 1
            ;;
        *'period is not configured'*)
            # A stop would remove its routes. A killed daemon leaves them for the next one.
            systemctl kill --signal=KILL "$1" || :
            verb=restart
            ;;
        *) verb=try-restart ;;
        esac
        echo "Restarting $1, not gracefully: ${said#Error: }"
    fi
    if ! systemctl $verb "$1"; then
        warn "$1 did not start; see \`journalctl -u $1\`"
        return 1
    fi
    await_graceful_restart "$1"
}

# A daemon that crashed, or left for a graceful restart, has not removed its routes.
# Every instance that systemd has ever started has a folder under /var/lib.
remove_routes() {
    remove_routes_of ospfsigd.service "$CONFIGURATION"
    for state in /var/lib/ospfsigd-*/; do
        [ -d "$state" ] || continue
        name=$(basename "$state" | cut -d- -f2-)
        remove_routes_of "ospfsigd@$name.service" "${CONFIGURATION%/*}/$name.yaml" --instance "$name"
    done
}

# remove_routes_of UNIT FILE [OPTION...]
remove_routes_of() {
    unit=$1
    shift
    if on_a_live_system && is_ours "$unit"; then
        run_like "$unit" "$(command_of "$unit" ExecStart) --remove-routes"
    else
        "$VENV/bin/ospfsigd" -c "$@" --remove-routes
    fi || warn "routes of $unit may remain; by default, \`ip route show table all proto ospf\` lists them"
}
