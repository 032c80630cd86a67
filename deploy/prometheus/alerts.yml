# docs/deployment.md says what to do about each alert.
# Every replica reports the same figures from the store, so those are combined with max.
groups:
  - name: chargeyard-services
    rules:
      # A stopped container drops out of discovery, so `up == 0` would miss it.
      - alert: ChargeyardRoleDown
        expr: >-
          absent(chargeyard_store_up{job="intake"})
          or absent(chargeyard_store_up{job="planner"})
          or absent(chargeyard_store_up{job="dispatch"})
          or absent(chargeyard_store_up{job="worker"})
          or absent(chargeyard_store_up{job="beat"})
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "No {{ $labels.job }} is running."}

      - alert: ChargeyardStoreDown
        expr: min(chargeyard_store_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: The store cannot be reached.}

      - alert: ChargeyardStoreFilling
        expr: max(chargeyard_store_used_bytes / chargeyard_store_limit_bytes) > 0.8
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The store uses {{ $value | humanizePercentage }} of its memory."}

      - alert: ChargeyardStoreFull
        expr: max(chargeyard_store_used_bytes / chargeyard_store_limit_bytes) > 0.95
        for: 1m
        labels: {severity: critical}
        annotations: {summary: The store is about to refuse writes.}

      - alert: ChargeyardCallsFailing
        expr: >-
          sum by (job) (rate(
            chargeyard_rpc_calls_total{code=~"INTERNAL|UNAVAILABLE|DATA_LOSS|RESOURCE_EXHAUSTED"}[5m]
          )) / sum by (job) (rate(chargeyard_rpc_calls_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $value | humanizePercentage }} of calls to {{ $labels.job }} fail."}

      - alert: ChargeyardSitesUnwatched
        expr: max(chargeyard_unlabelled_sites) > 0
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Sites left out of metrics and alerts: {{ $value }}."}

  - name: chargeyard-planning
    rules:
      - alert: ChargeyardPricesMissing
        expr: max by (site) (chargeyard_nightly_missing_prices) > 0
        for: 15m
        labels: {severity: critical}
        annotations: {summary: "The nightly plan of {{ $labels.site }} waits for prices."}

      - alert: ChargeyardNightlyDataFaulty
        expr: max by (site) (chargeyard_nightly_waiting - chargeyard_nightly_missing_prices) > 0
        for: 15m
        labels: {severity: critical}
        annotations: {summary: "The nightly plan of {{ $labels.site }} waits for sound data."}

      - alert: ChargeyardNightlyJobFailed
        expr: max by (site) (chargeyard_nightly_failed) > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The nightly job of {{ $labels.site }} has failed or been cancelled."}

      # A day has 25 hours when the clocks go back, and the job needs time too.
      - alert: ChargeyardNightlyPlanOld
        expr: max by (site) (chargeyard_nightly_plan_age_seconds) > 26 * 3600
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.site }} has had no nightly plan for over 26 hours."}

      - alert: ChargeyardBeatStalled
        expr: max(chargeyard_beat_age_seconds) > 300
        for: 2m
        labels: {severity: critical}
        annotations: {summary: No beat has looked at the schedules for over 5 minutes.}

      - alert: ChargeyardQueueSlow
        expr: max(chargeyard_queue_age_seconds) > 1800
        for: 5m
        labels: {severity: warning}
        annotations: {summary: A job has waited for over 30 minutes.}

      - alert: ChargeyardJobsFailing
        expr: max(increase(chargeyard_jobs_total{state="failed"}[1h])) > 0
        labels: {severity: warning}
        annotations: {summary: A job has failed in the last hour.}

      - alert: ChargeyardWorkUnserved
        expr: max by (site) (chargeyard_planned_unserved) > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The plan of {{ $labels.site }} leaves {{ $value }} unserved."}

  - name: chargeyard-dispatch
    rules:
      # A full site runs exactly at its limit, so the margin keeps rounding from raising this.
      - alert: ChargeyardSiteOverLimit
        expr: max by (site) (chargeyard_load_kw - chargeyard_limit_kw) > 0.1
        for: 2m
        labels: {severity: critical}
        annotations: {summary: '{{ $labels.site }} is {{ printf "%.1f" $value }} kW over its limit.'}

      - alert: ChargeyardSiteNeedsSomeoneNow
        expr: >-
          max by (site, kind) (chargeyard_site_alerts{kind=~"circuit_overloaded|departure_at_risk"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.site }} has {{ $value }} of the alert {{ $labels.kind }}."}

      - alert: ChargeyardEquipmentFaulty
        expr: >-
          max by (site, kind) (chargeyard_site_alerts{kind!~"circuit_overloaded|departure_at_risk"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }} has {{ $value }} of the alert {{ $labels.kind }}."}

      - alert: ChargeyardDispatchBehind
        expr: max(chargeyard_dispatch_overdue_sites) > 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "Sites whose setpoints are overdue: {{ $value }}."}

      - alert: ChargeyardDispatchFallingBack
        expr: max by (site) (delta(chargeyard_dispatch_fallbacks[30m])) > 0
        for: 35m  # longer than the range, so a single fallback passes
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }} keeps falling back to the safe rule."}

      - alert: ChargeyardDispatchSlow
        expr: >-
          histogram_quantile(0.99, sum by (le) (rate(chargeyard_dispatch_seconds_bucket[5m]))) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations: {summary: Over 1% of reports of events take more than 250 ms.}

  - name: chargeyard-gateway
    rules:
      # The gateway is optional, so only one that has had stations is missed.
      - alert: ChargeyardGatewayDown
        expr: >-
          max(max_over_time(chargeyard_gateway_known_stations[1d]))
          * (absent(chargeyard_gateway_known_stations) or vector(0)) > 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: No gateway is running.}

      - alert: ChargeyardStationsDisconnected
        expr: max(chargeyard_gateway_known_stations) - sum(chargeyard_gateway_connected_stations) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Stations that are not connected: {{ $value }}."}

      - alert: ChargeyardProfilesRefused
        expr: sum(increase(chargeyard_gateway_profiles_total{outcome!="accepted"}[5m])) > 0
        for: 10m  # longer than the range, so a single refusal passes
        labels: {severity: warning}
        annotations: {summary: A station keeps refusing or not answering charging profiles.}
