# Envoy in front of an unmodified MCP server. `make demo` and docker-compose.yml both run this file.
# To use it for your own server, change the filter's `value` and the two clusters.
static_resources:
  listeners:
    - name: mcp
      address:
        socket_address: { address: 0.0.0.0, port_value: 8080 }
      # Tool rules hold a request's body. This must exceed the filter's limits.body_bytes (4 MiB).
      per_connection_buffer_limit_bytes: 8388608
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: mcp
                # An event stream may stay open, and silent, for hours: no time-out here or on the route.
                stream_idle_timeout: 0s
                route_config:
                  virtual_hosts:
                    - name: mcp
                      domains: ["*"]
                      routes:
                        - match: { prefix: / }
                          route: { cluster: mcp-server, timeout: 0s }
                http_filters:
                  - name: envoy.filters.http.wasm
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.wasm.v3.Wasm
                      config:
                        name: oauth-resource-filter
                        # Should the VM ever fail, requests are refused until it has been reloaded.
                        failure_policy: FAIL_RELOAD
                        # Lets the filter read a body before it releases the headers, as hold_headers and sign_in do.
                        allow_on_headers_stop_iteration: true
                        vm_config:
                          runtime: envoy.wasm.runtime.v8
                          code:
                            local: { filename: dist/oauth-resource-filter.wasm }
                        configuration:
                          "@type": type.googleapis.com/google.protobuf.Struct
                          value:
                            hold_headers: true
                            resources:
                              - resource: http://127.0.0.1:8080/mcp
                                authorization_servers: ["http://127.0.0.1:9000"]
                                scopes: ["mcp:read"]
                                mcp:
                                  public_discovery: true
                                  # Ties each session to its user. Replicas need one secret instead: [{ env: NAME }].
                                  session_secrets: auto
                                  # The MCP Inspector sends this as it connects, and would have to log in first.
                                  methods:
                                    - { name: logging/setLevel, public: true }
                                  tools:
                                    - { name: echo, public: true }
                                    - { name: get-sum, arguments: { a: { max: 100 }, b: { max: 100 } } }
                                    - { name: "toggle-*", scopes: ["mcp:write"] }
                                    # One prints the server's environment; the other makes it fetch any URL.
                                    - { name: get-env, deny: true }
                                    - { name: gzip-file-as-resource, deny: true }
                                    - { name: "*" }
                            clusters:
                              "http://127.0.0.1:9000": authorization-server
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
                access_log:
                  - name: envoy.access_loggers.stdout
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.access_loggers.stream.v3.StdoutAccessLog
                      log_format:
                        text_format_source:
                          # NQ leaves out the query, where a client may have put a token.
                          inline_string: >
                            %START_TIME% %REQ(:METHOD)% %PATH(NQ)% %RESPONSE_CODE%
                            %FILTER_STATE(wasm.oauth_resource.outcome:PLAIN)%
                            %FILTER_STATE(wasm.oauth_resource.cause:PLAIN)%
                            subject=%FILTER_STATE(wasm.oauth_resource.subject:PLAIN)%
                            tool=%FILTER_STATE(wasm.oauth_resource.tool:PLAIN)%

  clusters:
    - name: mcp-server
      load_assignment:
        cluster_name: mcp-server
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 3001 }

    # The filter fetches signing keys through this cluster. An issuer on another machine needs TLS here.
    - name: authorization-server
      load_assignment:
        cluster_name: authorization-server
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: 127.0.0.1, port_value: 9000 }
