# For `promtool test rules`: when each alert fires, and what it lets pass.
rule_files: [../../monitoring/prometheus-rules.yaml]

tests:
  - name: a lasting outage pages, and a blip does not
    interval: 1m
    input_series:
      - { series: 'oauth_resource_allowed_token{job="a"}', values: 0+90x40 }
      - { series: 'oauth_resource_unavailable_keys{job="a"}', values: 0x20 10+10x19 }
      - { series: 'oauth_resource_unavailable_wait_seconds{job="a"}', values: 0x4 50x15 50x20 }
    alert_rule_test:
      - { alertname: OAuthResourceUnavailable, eval_time: 9m }
      - { alertname: OAuthResourceUnavailable, eval_time: 11m }
      - alertname: OAuthResourceUnavailable
        eval_time: 30m
        exp_alerts:
          - exp_labels: { job: a, cause: keys, severity: critical }
            exp_annotations: { summary: "10% of requests get 503, with the cause keys." }

  - name: a proxy that runs without the filter, and not one that is gone
    interval: 1m
    input_series:
      - { series: 'oauth_resource_allowed_token{job="a", instance="open"}', values: 0x5 stale }
      - { series: 'up{job="a", instance="open"}', values: 1x20 }
      - { series: 'oauth_resource_allowed_token{job="a", instance="down"}', values: 0x5 stale }
      - { series: 'up{job="a", instance="down"}', values: 1x5 0x15 }
      - { series: 'oauth_resource_allowed_token{job="a", instance="idle"}', values: 0x20 }
      - { series: 'up{job="a", instance="idle"}', values: 1x20 }
      - { series: 'oauth_resource_allowed_token{job="a", instance="reused", pod="old"}', values: 0x5 stale }
      - { series: 'up{job="a", instance="reused", pod="new"}', values: _x6 1x14 }
    alert_rule_test:
      - alertname: OAuthResourceFilterMissing
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: a, instance: open, severity: critical }
            exp_annotations: { summary: "open had the filter, and now runs without it." }

  - name: the issuer whose keys grow old is named
    interval: 1m
    input_series:
      - { series: 'oauth_resource_key_age_seconds_https___down_example_com{job="a"}', values: 0+60x30 }
      - { series: 'oauth_resource_key_age_seconds_https___fine_example_com{job="a"}', values: 270+1x30 }
      - { series: 'oauth_resource_key_age_seconds_https___removed_example_com{job="a"}', values: 5000x30 }
    alert_rule_test:
      - { alertname: OAuthResourceKeysStale, eval_time: 15m }
      - alertname: OAuthResourceKeysStale
        eval_time: 25m
        exp_alerts:
          - exp_labels: { job: a, issuer: https___down_example_com, severity: warning }
            exp_annotations: { summary: "The keys of https___down_example_com were last fetched 25m 0s ago." }

  - name: calls that keep failing, and not one that failed
    interval: 1m
    input_series:
      - { series: 'oauth_resource_fetch_failed{job="always"}', values: 0+1x30 }
      - { series: 'oauth_resource_fetch_failed{job="once"}', values: 0 1x29 }
      - { series: 'oauth_resource_introspection_failed{job="always"}', values: 0+25x30 }
      - { series: 'oauth_resource_introspection_succeeded{job="always"}', values: 0+75x30 }
      - { series: 'oauth_resource_introspection_failed{job="seldom"}', values: 0+1x30 }
      - { series: 'oauth_resource_introspection_succeeded{job="seldom"}', values: 0+99x30 }
    alert_rule_test:
      - alertname: OAuthResourceFetchFailing
        eval_time: 17m
        exp_alerts:
          - exp_labels: { job: always, severity: warning }
            exp_annotations: { summary: "Fetches of an issuer's keys or metadata keep failing. Envoy's log says why." }
      - alertname: OAuthResourceIntrospectionFailing
        eval_time: 17m
        exp_alerts:
          - exp_labels: { job: always, severity: warning }
            exp_annotations: { summary: "25% of introspection calls fail. Envoy's log says why." }

  - name: a changed audience, and not expired tokens or a few strays
    interval: 1m
    input_series:
      - { series: 'oauth_resource_allowed_token{job="a"}', values: 0+5x20 }
      - { series: 'oauth_resource_denied_wrong_audience{job="a"}', values: 0+50x20 }
      - { series: 'oauth_resource_denied_expired{job="a"}', values: 0+50x20 }
      - { series: 'oauth_resource_denied_wrong_issuer{job="a"}', values: 0+1x20 }
    alert_rule_test:
      - alertname: OAuthResourceTokensRefused
        eval_time: 15m
        exp_alerts:
          - exp_labels: { job: a, cause: wrong_audience, severity: warning }
            exp_annotations: { summary: "More tokens are refused as wrong_audience than are accepted." }

  - name: a single event is told, and then clears
    interval: 1m
    input_series:
      - { series: 'oauth_resource_unavailable_held_bytes{job="a"}', values: 0x2 1x20 }
      - { series: 'oauth_resource_unavailable_internal{job="a"}', values: 0x2 1x20 }
      - { series: 'oauth_resource_responses_replaced{job="a"}', values: 0x2 1x20 }
    alert_rule_test:
      - alertname: OAuthResourceLimitReached
        eval_time: 5m
        exp_alerts:
          - exp_labels: { job: a, cause: held_bytes, severity: warning }
            exp_annotations: { summary: "Requests got 503 at limits.held_bytes." }
      - alertname: OAuthResourceFault
        eval_time: 5m
        exp_alerts:
          - exp_labels: { job: a, cause: internal, severity: warning }
            exp_annotations: { summary: "Requests got 503 for a fault of the filter or its wiring: internal." }
      - alertname: OAuthResourceListsReplaced
        eval_time: 5m
        exp_alerts:
          - exp_labels: { job: a, severity: warning }
            exp_annotations:
              summary: "A server's list could not be filtered, so the client got an error. Envoy's log says why."
      - { alertname: OAuthResourceLimitReached, eval_time: 15m }
      - { alertname: OAuthResourceFault, eval_time: 15m }
      - { alertname: OAuthResourceListsReplaced, eval_time: 15m }

  - name: an edit that stays refused, and not one that is fixed at once
    interval: 1m
    input_series:
      - { series: 'oauth_resource_edit_refused{job="a", instance="stuck", input="config"}', values: 0 1x10 0x5 }
      - { series: 'oauth_resource_edit_refused{job="a", instance="stuck", input="certificate"}', values: 0x17 }
      - { series: 'oauth_resource_edit_refused{job="a", instance="typo", input="config"}', values: 0x5 1x3 0x7 }
    alert_rule_test:
      - alertname: OAuthResourceEditRefused
        eval_time: 9m
        exp_alerts:
          - exp_labels: { job: a, instance: stuck, input: config, severity: warning }
            exp_annotations:
              summary: "stuck has refused a new config, and runs with the last good one. Its log says why."
      - { alertname: OAuthResourceEditRefused, eval_time: 13m }

  - name: replicas that keep different configs, whatever started them
    interval: 1m
    input_series:
      - { series: 'oauth_resource_config_digest_p{job="hosts", instance="1"}', values: 999999999998x20 }
      - { series: 'oauth_resource_config_digest_p{job="hosts", instance="2"}', values: 999999999999x20 }
      - { series: 'oauth_resource_config_digest_p{job="pods", pod="my-mcp-7d9c8b6f54-x2x9z"}', values: 1x20 }
      - { series: 'oauth_resource_config_digest_p{job="pods", pod="my-mcp-7d9c8b6f54-b4k7q"}', values: 1x20 }
      - { series: 'oauth_resource_config_digest_p{job="pods", pod="my-mcp-5f6d7c8b9-w8w2j"}', values: 2x20 }
      - { series: 'oauth_resource_config_digest_p{job="pods", pod="stateful-0"}', values: 1x20 }
      - { series: 'oauth_resource_config_digest_p{job="pods", pod="stateful-1"}', values: 2x20 }
      - { series: 'oauth_resource_config_digest_p{job="pods", pod="daemon-x2x9z"}', values: 1x20 }
      - { series: 'oauth_resource_config_digest_p{job="pods", pod="daemon-b4k7q"}', values: 2x20 }
    alert_rule_test:
      - alertname: OAuthResourceConfigsDiffer
        eval_time: 16m
        exp_alerts:
          - exp_labels: { job: hosts, plugin: p, severity: warning }
            exp_annotations: { summary: "The replicas of hosts run 2 different configs." }
          - exp_labels: { job: pods, workload: my-mcp, plugin: p, severity: warning }
            exp_annotations: { summary: "The replicas of my-mcp run 2 different configs." }
          - exp_labels: { job: pods, workload: stateful, plugin: p, severity: warning }
            exp_annotations: { summary: "The replicas of stateful run 2 different configs." }
          - exp_labels: { job: pods, workload: daemon, plugin: p, severity: warning }
            exp_annotations: { summary: "The replicas of daemon run 2 different configs." }

  - name: not a rollout, nor other workloads, namespaces, jobs or plugins
    interval: 1m
    input_series:
      - { series: 'oauth_resource_config_digest_p{job="pods", pod="mcp-7d9c8b6f54-x2x9z"}', values: 1x12 stale }
      - { series: 'oauth_resource_config_digest_p{job="pods", pod="mcp-5f6d7c8b9-w8w2j"}', values: _ 2x20 }
      - { series: 'oauth_resource_config_digest_q{job="pods", pod="mcp-5f6d7c8b9-w8w2j"}', values: 3x20 }
      - { series: 'oauth_resource_config_digest_p{job="pods", pod="mcp-canary-5f6d7c8b9-w8w2j"}', values: 4x20 }
      - { series: 'oauth_resource_config_digest_p{job="pods", namespace="b", pod="mcp-5f6d7c8b9-w8w2j"}', values: 5x20 }
      - { series: 'oauth_resource_config_digest_p{job="other", pod="mcp-5f6d7c8b9-w8w2j"}', values: 6x20 }
      - { series: 'oauth_resource_config_digest_p{job="pods", pod="alone"}', values: 7x20 }
      - { series: 'oauth_resource_config_digest_p{job="pods", pod="apart"}', values: 8x20 }
    alert_rule_test:
      - { alertname: OAuthResourceConfigsDiffer, eval_time: 12m }
      - { alertname: OAuthResourceConfigsDiffer, eval_time: 18m }

  - name: one replayed refresh token is told, and then clears
    interval: 1m
    input_series:
      - { series: 'oauth_resource_denied_refresh_replayed{job="a"}', values: 0x2 1x20 }
      - { series: 'oauth_resource_denied_refresh_replayed{job="long ago"}', values: 7x22 }
    alert_rule_test:
      - alertname: OAuthResourceRefreshReplayed
        eval_time: 5m
        exp_alerts:
          - exp_labels: { job: a, severity: warning }
            exp_annotations:
              summary: "A refresh token was used after its successor: a stolen copy, or a client's idle window."
      - { alertname: OAuthResourceRefreshReplayed, eval_time: 15m }

# Alerts see this minute's records.
group_eval_order: [oauth-resource-filter.records, oauth-resource-filter.alerts]
