# Recording and alerting rules for oauth-resource-filter. The dashboard needs the first group.
groups:
  # A wasm module's metrics have no labels. These rules make some of their names, so that one query can cover them all.
  - name: oauth-resource-filter.records
    rules:
      - record: oauth_resource:requests:total
        expr: |
          label_replace(
            label_replace(
              {__name__=~"oauth_resource_(allowed|served|denied|unavailable|reported)_.+"},
              "outcome", "$1", "__name__", "oauth_resource_([a-z]+)_.+"),
            "cause", "$1", "__name__", "oauth_resource_[a-z]+_(.+)")

      # With counters_by_resource. The second part is for a proxy without the stats_tags that `render envoy` writes.
      - record: oauth_resource:requests_by_resource:total
        expr: |
          oauth_resource_requests
          or
          label_replace(
            label_replace(
              label_replace(
                {__name__=~"oauth_resource_requests_.+"},
                "outcome", "$1", "__name__", "oauth_resource_requests_([a-z]+)_.+"),
              "cause", "$1", "__name__", "oauth_resource_requests_[a-z]+_(.+?)_(?i:https?)___.+"),
            "resource", "$1", "__name__", "oauth_resource_requests_.+?_((?i:https?)___.+)")

      - record: oauth_resource:key_age:seconds
        expr: |
          label_replace(
            {__name__=~"oauth_resource_key_age_seconds_.+"},
            "issuer", "$1", "__name__", "oauth_resource_key_age_seconds_(.+)")

      # `workload` is the pod's name without the suffix that a Deployment, DaemonSet or StatefulSet gives it. Many
      # Prometheus setups scrape all pods as one job, and only replicas of one workload are meant to agree.
      - record: oauth_resource:config:digest
        expr: |
          label_replace(
            label_replace(
              label_replace(
                {__name__=~"oauth_resource_config_digest_.+"},
                "plugin", "$1", "__name__", "oauth_resource_config_digest_(.+)"),
              "workload", "$1", "pod", "(.+)"),
            "workload", "$1", "pod", "(.+?)-(?:(?:[bcdf-hj-np-tv-xz24-9]{6,10}-)?[bcdf-hj-np-tv-xz24-9]{5}|[0-9]+)")

  - name: oauth-resource-filter.alerts
    rules:
      - alert: OAuthResourceUnavailable
        expr: |
          sum by (job, cause) (rate(oauth_resource:requests:total{outcome="unavailable"}[5m]))
          / on (job) group_left ()
          sum by (job) (rate(oauth_resource:requests:total[5m]))
          > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests get 503, with the cause {{ $labels.cause }}."

      - alert: OAuthResourceFilterMissing
        expr: |
          (max_over_time(oauth_resource_allowed_token[1h]) unless oauth_resource_allowed_token)
          and on (job, instance, pod) up == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} had the filter, and now runs without it."

      # Three times the default refresh_seconds. Keys stop serving at stale_seconds.
      # Envoy cannot delete a gauge, so that of an issuer which is no longer used stands still.
      - alert: OAuthResourceKeysStale
        expr: |
          max by (job, issuer) (oauth_resource:key_age:seconds > 900 and changes(oauth_resource:key_age:seconds[5m]) > 0)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The keys of {{ $labels.issuer }} were last fetched {{ $value | humanizeDuration }} ago."

      # An issuer that has never answered has no key age. One failure leaves the window before the alert fires.
      - alert: OAuthResourceFetchFailing
        expr: sum by (job) (increase(oauth_resource_fetch_failed[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Fetches of an issuer's keys or metadata keep failing. Envoy's log says why."

      - alert: OAuthResourceIntrospectionFailing
        expr: |
          sum by (job) (rate(oauth_resource_introspection_failed[5m]))
          /
          sum by (job) (rate(oauth_resource_introspection_failed[5m]) + rate(oauth_resource_introspection_succeeded[5m]))
          > 0.05
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of introspection calls fail. Envoy's log says why."

      # Causes that a change at the issuer brings on every caller at once. Missing and expired tokens are normal.
      - alert: OAuthResourceTokensRefused
        expr: |
          sum by (job, cause) (rate(oauth_resource:requests:total{
            outcome="denied", cause=~"wrong_audience|wrong_issuer|wrong_algorithm|wrong_type|unknown_key|issuer_claims|not_jwt|not_yet_valid"
          }[5m]))
          > on (job) group_left ()
          sum by (job) (rate(oauth_resource_allowed_token[5m]))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "More tokens are refused as {{ $labels.cause }} than are accepted."

      - alert: OAuthResourceLimitReached
        expr: |
          sum by (job, cause) (increase(oauth_resource:requests:total{
            outcome="unavailable", cause=~"waiting_requests|held_bytes|dpop_proofs"
          }[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Requests got 503 at limits.{{ $labels.cause }}."

      - alert: OAuthResourceFault
        expr: |
          sum by (job, cause) (increase(oauth_resource:requests:total{
            outcome="unavailable", cause=~"internal|body_withheld"
          }[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Requests got 503 for a fault of the filter or its wiring: {{ $labels.cause }}."

      - alert: OAuthResourceListsReplaced
        expr: sum by (job) (increase(oauth_resource_responses_replaced[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "A server's list could not be filtered, so the client got an error. Envoy's log says why."

      # Only `run --metrics` has this gauge. The wait spares a typo that is fixed at once.
      - alert: OAuthResourceEditRefused
        expr: oauth_resource_edit_refused == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has refused a new {{ $labels.input }}, and runs with the last good one. Its log says why."

      # Replicas differ during every rollout, so the wait is longer than one should take.
      - alert: OAuthResourceConfigsDiffer
        expr: |
          count by (job, namespace, workload, plugin) (
            count_values by (job, namespace, workload, plugin) ("digest", oauth_resource:config:digest)
          ) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The replicas of {{ or $labels.workload $labels.job }} run {{ $value }} different configs."

      # A stolen token may be replayed only once, so one is enough.
      - alert: OAuthResourceRefreshReplayed
        expr: sum by (job) (increase(oauth_resource_denied_refresh_replayed[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "A refresh token was used after its successor: a stolen copy, or a client's idle window."
