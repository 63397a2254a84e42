static_resources:
  listeners:
    - name: protected
      address:
        socket_address:
          address: "127.0.0.1"
          port_value: 8080
      per_connection_buffer_limit_bytes: 8388608
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: protected
                stream_idle_timeout: "0s"
                request_headers_timeout: "60s"
                max_request_headers_kb: 80
                upgrade_configs:
                  - upgrade_type: websocket
                route_config:
                  virtual_hosts:
                    - name: all
                      domains: ["*"]
                      routes:
                        - match:
                            prefix: /
                          route:
                            cluster: upstream
                            timeout: "0s"
                http_filters:
                  - name: envoy.filters.http.wasm
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.wasm.v3.Wasm
                      config:
                        name: oauth-resource-filter
                        failure_policy: FAIL_RELOAD
                        allow_on_headers_stop_iteration: true
                        vm_config:
                          runtime: envoy.wasm.runtime.v8
                          code:
                            local:
                              filename: /etc/envoy/filter.wasm
                        configuration:
                          "@type": type.googleapis.com/google.protobuf.Struct
                          value:
                            resources:
                              - resource: https://mcp.example.com/mcp
                                authorization_servers: ["http://127.0.0.1:9000"]
                                scopes: ["mcp:read"]
                                audit: true
                                mcp:
                                  tools:
                                    - name: search
                                    - name: "delete_*"
                                      scopes: ["mcp:admin"]
                                    - name: drop
                                      deny: true
                              - resource: https://mcp.example.com/trial
                                authorization_servers: ["http://127.0.0.1:9000"]
                                mode: report
                                root_alias: false
                            public_paths: ["/healthz"]
                            clusters:
                              http://127.0.0.1:9000: http_127.0.0.1_9000
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
                access_log:
                  - name: envoy.access_loggers.stdout
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.access_loggers.stream.v3.StdoutAccessLog
                      log_format:
                        text_format_source:
                          inline_string: "%START_TIME% %REQ(:METHOD)% %PATH(NQ)% %RESPONSE_CODE% %FILTER_STATE(wasm.oauth_resource.outcome:PLAIN)% %FILTER_STATE(wasm.oauth_resource.cause:PLAIN)% subject=%FILTER_STATE(wasm.oauth_resource.subject:PLAIN)% tool=%FILTER_STATE(wasm.oauth_resource.tool:PLAIN)% audit=%FILTER_STATE(wasm.oauth_resource.audit:PLAIN)%\n"
  clusters:
    - name: upstream
      type: STATIC
      connect_timeout: "5s"
      load_assignment:
        cluster_name: upstream
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address:
                      address: "127.0.0.1"
                      port_value: 3000
      circuit_breakers:
        thresholds:
          - max_connections: 50000
            max_pending_requests: 50000
            max_requests: 50000
      upstream_connection_options:
        tcp_keepalive:
          keepalive_time: 60
          keepalive_interval: 20
    - name: http_127.0.0.1_9000
      type: STATIC
      connect_timeout: "5s"
      load_assignment:
        cluster_name: http_127.0.0.1_9000
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address:
                      address: "127.0.0.1"
                      port_value: 9000
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          common_http_protocol_options:
            idle_timeout: "30s"
          explicit_http_config:
            http_protocol_options: {}
overload_manager:
  resource_monitors:
    - name: envoy.resource_monitors.global_downstream_max_connections
      typed_config:
        "@type": type.googleapis.com/envoy.extensions.resource_monitors.downstream_connections.v3.DownstreamConnectionsConfig
        max_active_downstream_connections: 50000
admin:
  address:
    socket_address:
      address: "127.0.0.1"
      port_value: 9901
