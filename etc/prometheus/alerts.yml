# Alerts for ospfsigd: see monitoring.md. They need a scrape every minute, or more often.
# No router's name is among their labels, so a rename does not start an alert anew.
groups:
  - name: ospfsigd-daemon
    rules:
      - alert: OspfDaemonDown
        expr: >
          up{job="ospfsigd"} == 0
          or (up == 0 and on (job, instance) last_over_time(ospfsigd_info[1d]))
        for: 2m  # the default grace period, within which a graceful restart is back
        labels: {severity: critical}
        annotations:
          summary: >-
            ospfsigd on {{ $labels.instance }} does not answer.
            Check that the host can be reached, then `systemctl status ospfsigd` and `journalctl -u ospfsigd`.

      - alert: OspfDaemonRestarting
        expr: changes(process_start_time_seconds[15m]) >= 3 and on (job, instance) ospfsigd_info
        labels: {severity: warning}
        annotations:
          summary: >-
            ospfsigd on {{ $labels.instance }} has started {{ $value }} times in 15 minutes.
            Look in `journalctl -u ospfsigd` for why it ends.

      - alert: OspfInternalError
        expr: increase(ospfsigd_internal_errors_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: >-
            ospfsigd on {{ $labels.instance }} has met a bug ({{ $labels.reason }}), and goes on routing.
            Report the traceback in `journalctl -u ospfsigd -p err`.

      # All that `diagnose` finds, but for what has an alert of its own.
      - alert: OspfFinding
        expr: >
          ospfsigd_findings{problem!~"interface_down|interface_missing|link_flapping|own_key_unusable|reload_refused|reload_undone|route_refused|te_switch_overdue"} > 0
          unless on (job, instance) ospfsigd_restarting == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} has found {{ $labels.problem }}.
            Run `ospfsigctl diagnose` there, which says where it is and how to mend it.

  - name: ospfsigd-links
    rules:
      # A neighbor that rests in 2-Way on a LAN, or restarts gracefully, counts as up.
      - alert: OspfNeighborDown
        expr: ospfsigd_neighbor_up == 0 unless on (job, instance) ospfsigd_restarting == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.instance }} has lost neighbor {{ $labels.router_id }}
            {{- range printf "ospfsigd_router_info{instance=%q, router_id=%q, name!=''}" $labels.instance $labels.router_id | query }}
            ({{ .Labels.name }}){{ end }} on {{ $labels.interface }}.
            Check the link and that router, and run `ospfsigctl diagnose` at both ends.

      # A new daemon does not know whom the last one had. Prometheus does.
      - alert: OspfNeighborNotBack
        expr: >
          max_over_time(ospfsigd_neighbor_up[1d]) == 1
          unless on (job, instance, interface, router_id) ospfsigd_neighbor_up
          unless on (job, instance, interface, address) ospfsigd_neighbor_up
          and on (job, instance, interface, area) ospfsigd_interface_flaps_total
          and on (job, instance) changes(process_start_time_seconds[1d]) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.instance }} has not heard from neighbor {{ $labels.router_id }} on {{ $labels.interface }}
            since it restarted. Check the link and that router, and run `ospfsigctl diagnose` at both ends.

      - alert: OspfInterfaceDown
        expr: ospfsigd_interface_up == 0 unless on (job, instance) ospfsigd_restarting == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: >-
            Interface {{ $labels.name }} of {{ $labels.instance }} is down or gone.
            Check its carrier and address with `ip address`. If it is out of use, take it out of the file and reload.

      # Three times. `increase` extrapolates, and so can make 3 of 2 in a series that is young.
      - alert: OspfLinkFlapping
        expr: ospfsigd_interface_flaps_total >= 3 and increase(ospfsigd_interface_flaps_total[15m]) > 2.5
        labels: {severity: warning}
        annotations:
          summary: >-
            Interface {{ $labels.interface }} of {{ $labels.instance }} keeps going down.
            Run `ospfsigctl drain {{ $labels.interface }}` to keep traffic off it, and check the cable and the optics.

      - alert: OspfNeighborFlapping
        expr: >
          ospfsigd_neighbor_flaps_total >= 3 and increase(ospfsigd_neighbor_flaps_total[15m]) > 2.5
          unless on (job, instance, interface) increase(ospfsigd_interface_flaps_total[15m]) > 2.5
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} keeps losing neighbor {{ $labels.router_id }} on {{ $labels.interface }}.
            Look in the log for the cause, and for lost packets or an overloaded router.
            `ospfsigctl drain {{ $labels.interface }}` keeps traffic off the link.

      - alert: OspfBfdDown
        expr: ospfsigd_bfd_session_up == 0 and on (job, instance, interface, address) ospfsigd_neighbor_up == 1
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} has no BFD with {{ $labels.address }} on {{ $labels.interface }},
            so a failure there would take a dead interval to see. Run `ospfsigctl diagnose` for the cause.

      - alert: OspfDrainForgotten
        expr: ospfsigd_drained + ospfsigd_drained_interfaces > 0
        for: 12h
        labels: {severity: info}
        annotations:
          summary: >-
            {{ $labels.instance }} or a link of it has been drained for 12 hours.
            Run `ospfsigctl undrain`, with the interface for a link, if the work is done.

  - name: ospfsigd-security
    rules:
      - alert: OspfAuthenticationFailure
        expr: increase(ospfsigd_interface_packets_dropped_total{kind="authentication"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: >-
            Packets fail authentication on {{ $labels.interface }} of {{ $labels.instance }}.
            Look in the log for the sender. Compare the keys at both ends, or find who forges them.

      # An ordinary change of key causes the reasons that are left out. If they last, they are findings.
      - alert: OspfLsaRefused
        expr: increase(ospfsigd_lsas_refused_total{reason!~"former_key|no_key|outranked_certificate|revoked"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.instance }} has refused an LSA ({{ $labels.reason }})
            {{- range printf "topk(3, increase(ospfsigd_neighbor_lsas_refused_total{instance=%q}[10m]) > 0)" $labels.instance | query }},
            from {{ .Labels.router_id }} on {{ .Labels.interface }}{{ end }}.
            Run `ospfsigctl diagnose` there for whose it was, and what to do.

      - alert: OspfAlarm
        expr: increase(ospfsigd_alarms_total{reason!="own_key_unusable"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.instance }} has raised the alarm {{ $labels.reason }}, a sign of an attack or a grave mistake.
            Look in `journalctl -u ospfsigd -p warning` for the router, and run `ospfsigctl diagnose`.

      - alert: OspfOwnKeyUnusable
        expr: ospfsigd_own_key_unusable == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.instance }} advertises nothing in area {{ $labels.area }}, since its key is revoked, retired
            or not trusted. Install a new key and certificate, and reload.

      - alert: OspfAuthenticationKeysEnding
        expr: ospfsigd_authentication_expiry_timestamp_seconds - time() < 7 * 86400
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            The last authentication key on {{ $labels.interface }} of {{ $labels.instance }} ends within a week,
            or has ended. Add the next key on every router of that link, and reload.

  - name: ospfsigd-changes
    rules:
      - alert: OspfReloadFailed
        expr: ospfsigd_reload_failed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            The last reload on {{ $labels.instance }} was refused or undone, so the file is not what runs.
            Correct it until `ospfsigd --check` passes, and reload.

      - alert: OspfReloadUnconfirmed
        expr: ospfsigd_reload_unconfirmed == 1
        for: 15m
        labels: {severity: info}
        annotations:
          summary: >-
            A reload on {{ $labels.instance }} is still on trial, and will be undone.
            Run `ospfsigctl confirm` to keep it.

      - alert: OspfSigningHeldUp
        expr: ospfsigd_signing_holdouts > 0
        for: 12h
        labels: {severity: info}
        annotations:
          summary: >-
            {{ $labels.instance }} has staged signing, but {{ $value }} routers are still not ready.
            Run `ospfsigctl show routers` to see which, and why.

      - alert: OspfTeSwitchOverdue
        expr: ospfsigd_te_keys_due > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: >-
            A new TE key is due on {{ $labels.instance }}, but waits so that no router is cut off.
            Run `ospfsigctl diagnose` to see for whom. Stage the key there, or revoke that router.

  - name: ospfsigd-routes
    rules:
      - alert: OspfRoutesRefused
        expr: ospfsigd_kernel_routes_refused > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: >-
            The kernel of {{ $labels.instance }} refuses {{ $value }} routes.
            Run `ospfsigctl diagnose` there for the cause.

      - alert: OspfSpfChurn
        expr: rate(ospfsigd_spf_runs_total[5m]) > 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: >-
            The topology around {{ $labels.instance }} has kept changing for 15 minutes.
            Run `ospfsigctl history` to find the link or router that flaps.

      - alert: OspfSpfSlow
        expr: rate(ospfsigd_spf_duration_seconds_sum[5m]) / rate(ospfsigd_spf_duration_seconds_count[5m]) > 0.25
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: >-
            SPF takes {{ $value | humanizeDuration }} on {{ $labels.instance }}, and Hellos and BFD wait meanwhile.
            Look for a starved CPU, or split the area.
