# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: a role is down once its last replica has gone
    interval: 1m
    input_series:
      - {series: 'chargeyard_store_up{job="intake"}', values: 1x20}
      - {series: 'chargeyard_store_up{job="planner"}', values: 1x20}
      - {series: 'chargeyard_store_up{job="dispatch"}', values: 1x20}
      - {series: 'chargeyard_store_up{job="beat"}', values: 1x20}
      - {series: 'chargeyard_store_up{job="worker", instance="a"}', values: 1 1 stale}
      - {series: 'chargeyard_store_up{job="worker", instance="b"}', values: 1x9 stale}
    alert_rule_test:
      - {alertname: ChargeyardRoleDown, eval_time: 11m, exp_alerts: []}
      - alertname: ChargeyardRoleDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, job: worker}
            exp_annotations: {summary: "No worker is running."}

  - name: a store that is back within a minute wakes nobody
    interval: 1m
    input_series:
      - {series: 'chargeyard_store_up{job="intake"}', values: 1 0 1 1 0 0 0}
      - {series: 'chargeyard_store_up{job="planner"}', values: 1 0 1 1 0 0 0}
    alert_rule_test:
      - {alertname: ChargeyardStoreDown, eval_time: 1m, exp_alerts: []}
      - {alertname: ChargeyardStoreDown, eval_time: 2m, exp_alerts: []}
      - alertname: ChargeyardStoreDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The store cannot be reached."}

  - name: a store that fills warns first and then wakes somebody
    interval: 1m
    input_series:
      - {series: 'chargeyard_store_used_bytes{job="planner"}', values: 79x9 85x9 96x9}
      - {series: 'chargeyard_store_limit_bytes{job="planner"}', values: 100x29}
    alert_rule_test:
      - {alertname: ChargeyardStoreFilling, eval_time: 9m, exp_alerts: []}
      - alertname: ChargeyardStoreFilling
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "The store uses 85% of its memory."}
      - {alertname: ChargeyardStoreFull, eval_time: 19m, exp_alerts: []}
      - alertname: ChargeyardStoreFull
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The store is about to refuse writes."}

  - name: a caller's own mistakes are not failures
    interval: 1m
    input_series:
      - {series: 'chargeyard_rpc_calls_total{job="intake", code="OK"}', values: 0+10x20}
      - series: 'chargeyard_rpc_calls_total{job="intake", code="INVALID_ARGUMENT"}'
        values: 0+90x20
      - {series: 'chargeyard_rpc_calls_total{job="intake", code="INTERNAL"}', values: 0+1x20}
      - {series: 'chargeyard_rpc_calls_total{job="planner", code="OK"}', values: 0+90x20}
      - {series: 'chargeyard_rpc_calls_total{job="planner", code="INTERNAL"}', values: 0+10x20}
    alert_rule_test:
      - {alertname: ChargeyardCallsFailing, eval_time: 9m, exp_alerts: []}
      - alertname: ChargeyardCallsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, job: planner}
            exp_annotations: {summary: "10% of calls to planner fail."}

  - name: sites past the limit on labels are reported
    interval: 1m
    input_series:
      - {series: 'chargeyard_unlabelled_sites', values: 0x19 3x20}
    alert_rule_test:
      - {alertname: ChargeyardSitesUnwatched, eval_time: 19m, exp_alerts: []}
      - alertname: ChargeyardSitesUnwatched
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Sites left out of metrics and alerts: 3."}

  - name: a waiting site raises one alert, which names the cause and ends with it
    interval: 1m
    input_series:
      - {series: 'chargeyard_nightly_waiting{site="north"}', values: 1x20 0}
      - {series: 'chargeyard_nightly_missing_prices{site="north"}', values: 1x20 0}
      - {series: 'chargeyard_nightly_waiting{site="south"}', values: 1x20 0}
      - {series: 'chargeyard_nightly_missing_prices{site="south"}', values: 0x21}
    alert_rule_test:
      - {alertname: ChargeyardPricesMissing, eval_time: 14m, exp_alerts: []}
      - alertname: ChargeyardPricesMissing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, site: north}
            exp_annotations: {summary: "The nightly plan of north waits for prices."}
      - alertname: ChargeyardNightlyDataFaulty
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, site: south}
            exp_annotations: {summary: "The nightly plan of south waits for sound data."}
      - {alertname: ChargeyardPricesMissing, eval_time: 21m, exp_alerts: []}
      - {alertname: ChargeyardNightlyDataFaulty, eval_time: 21m, exp_alerts: []}

  - name: two planners raise one alert for a failed nightly job
    interval: 1m
    input_series:
      - {series: 'chargeyard_nightly_failed{site="north", instance="a"}', values: 0 0 1 1}
      - {series: 'chargeyard_nightly_failed{site="north", instance="b"}', values: 0 0 1 1}
    alert_rule_test:
      - {alertname: ChargeyardNightlyJobFailed, eval_time: 1m, exp_alerts: []}
      - alertname: ChargeyardNightlyJobFailed
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, site: north}
            exp_annotations: {summary: "The nightly job of north has failed or been cancelled."}

  - name: a day of 25 hours is not a missed plan
    interval: 1m
    input_series:
      - {series: 'chargeyard_nightly_plan_age_seconds{site="north"}', values: 90000+60x70}
    alert_rule_test:
      - {alertname: ChargeyardNightlyPlanOld, eval_time: 59m, exp_alerts: []}
      - alertname: ChargeyardNightlyPlanOld
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: critical, site: north}
            exp_annotations: {summary: "north has had no nightly plan for over 26 hours."}

  - name: a beat that stops ticking is noticed
    interval: 1m
    input_series:
      - {series: 'chargeyard_beat_age_seconds', values: 10x9 10+60x10}
    alert_rule_test:
      - {alertname: ChargeyardBeatStalled, eval_time: 9m, exp_alerts: []}
      - alertname: ChargeyardBeatStalled
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "No beat has looked at the schedules for over 5 minutes."}

  - name: a job may wait for half an hour
    interval: 1m
    input_series:
      - {series: 'chargeyard_queue_age_seconds', values: 0+60x40}
    alert_rule_test:
      - {alertname: ChargeyardQueueSlow, eval_time: 30m, exp_alerts: []}
      - alertname: ChargeyardQueueSlow
        eval_time: 36m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A job has waited for over 30 minutes."}

  - name: a failed job is reported for an hour, and a new planner's old count is not
    interval: 1m
    input_series:
      - {series: 'chargeyard_jobs_total{state="failed", instance="a"}', values: 4x9 5x70}
      - {series: 'chargeyard_jobs_total{state="failed", instance="b"}', values: _x72 5x8}
      - {series: 'chargeyard_jobs_total{state="succeeded", instance="a"}', values: 0+1x80}
    alert_rule_test:
      - {alertname: ChargeyardJobsFailing, eval_time: 9m, exp_alerts: []}
      - alertname: ChargeyardJobsFailing
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A job has failed in the last hour."}
      - {alertname: ChargeyardJobsFailing, eval_time: 78m, exp_alerts: []}

  - name: unserved work is reported until a plan serves it
    interval: 1m
    input_series:
      - {series: 'chargeyard_planned_unserved{site="north"}', values: 2x9 0}
      - {series: 'chargeyard_planned_unserved{site="south"}', values: 0x10}
    alert_rule_test:
      - alertname: ChargeyardWorkUnserved
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, site: north}
            exp_annotations: {summary: "The plan of north leaves 2 unserved."}
      - {alertname: ChargeyardWorkUnserved, eval_time: 10m, exp_alerts: []}

  - name: a site may run at its limit, or have none
    interval: 1m
    input_series:
      - {series: 'chargeyard_load_kw{site="north"}', values: 600.00001x10}
      - {series: 'chargeyard_limit_kw{site="north"}', values: 600x4 550x5}
      - {series: 'chargeyard_load_kw{site="south"}', values: 900x10}
    alert_rule_test:
      - {alertname: ChargeyardSiteOverLimit, eval_time: 6m, exp_alerts: []}
      - alertname: ChargeyardSiteOverLimit
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, site: north}
            exp_annotations: {summary: "north is 50.0 kW over its limit."}

  - name: a departure at risk cannot wait, and faulty equipment can
    interval: 1m
    input_series:
      - {series: 'chargeyard_site_alerts{site="north",kind="departure_at_risk"}', values: 2x6}
      - {series: 'chargeyard_site_alerts{site="north",kind="charger_disobeys"}', values: 1x6}
    alert_rule_test:
      - {alertname: ChargeyardSiteNeedsSomeoneNow, eval_time: 0m, exp_alerts: []}
      - alertname: ChargeyardSiteNeedsSomeoneNow
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, site: north, kind: departure_at_risk}
            exp_annotations: {summary: "north has 2 of the alert departure_at_risk."}
      - {alertname: ChargeyardEquipmentFaulty, eval_time: 2m, exp_alerts: []}
      - alertname: ChargeyardEquipmentFaulty
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, site: north, kind: charger_disobeys}
            exp_annotations: {summary: "north has 1 of the alert charger_disobeys."}

  - name: dispatch may be late for a moment
    interval: 1m
    input_series:
      - {series: 'chargeyard_dispatch_overdue_sites', values: 0 1 0 0 4 4 4}
    alert_rule_test:
      - {alertname: ChargeyardDispatchBehind, eval_time: 3m, exp_alerts: []}
      - alertname: ChargeyardDispatchBehind
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Sites whose setpoints are overdue: 4."}

  - name: one fallback passes, and one at each quarter hour does not
    interval: 1m
    input_series:
      - {series: 'chargeyard_dispatch_fallbacks{site="north"}', values: 0x4 1x14 2x14 3x14}
      - {series: 'chargeyard_dispatch_fallbacks{site="south"}', values: 0x4 1x44}
    alert_rule_test:
      - {alertname: ChargeyardDispatchFallingBack, eval_time: 30m, exp_alerts: []}
      - alertname: ChargeyardDispatchFallingBack
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, site: north}
            exp_annotations: {summary: "north keeps falling back to the safe rule."}

  - name: dispatch is slow when its tail is
    interval: 1m
    input_series:
      - {series: 'chargeyard_dispatch_seconds_bucket{le="0.25"}', values: 0+100x15 1590+90x20}
      - {series: 'chargeyard_dispatch_seconds_bucket{le="0.5"}', values: 0+100x36}
      - {series: 'chargeyard_dispatch_seconds_bucket{le="+Inf"}', values: 0+100x36}
    alert_rule_test:
      - {alertname: ChargeyardDispatchSlow, eval_time: 15m, exp_alerts: []}
      - alertname: ChargeyardDispatchSlow
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Over 1% of reports of events take more than 250 ms."}

  - name: stations that stay away, refusals that go on, and a gateway that goes
    interval: 1m
    input_series:
      - {series: 'chargeyard_gateway_known_stations{instance="a"}', values: 5x29 stale}
      - {series: 'chargeyard_gateway_known_stations{instance="b"}', values: 5x29 stale}
      - {series: 'chargeyard_gateway_connected_stations{instance="a"}', values: 3x29 stale}
      - {series: 'chargeyard_gateway_connected_stations{instance="b"}', values: 2x14 0x14 stale}
      - {series: 'chargeyard_gateway_profiles_total{outcome="refused"}', values: 0 1x13 2+1x14}
    alert_rule_test:
      - {alertname: ChargeyardStationsDisconnected, eval_time: 14m, exp_alerts: []}
      - {alertname: ChargeyardProfilesRefused, eval_time: 14m, exp_alerts: []}
      - {alertname: ChargeyardGatewayDown, eval_time: 29m, exp_alerts: []}
      - alertname: ChargeyardStationsDisconnected
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Stations that are not connected: 2."}
      - alertname: ChargeyardProfilesRefused
        eval_time: 26m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: A station keeps refusing or not answering charging profiles.}
      - alertname: ChargeyardGatewayDown
        eval_time: 33m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No gateway is running.}
