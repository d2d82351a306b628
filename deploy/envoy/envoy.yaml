# NOT RUN: unlike the nginx and Caddy samples, this file has never been run.
#
# Envoy in front of an upstream, asking aapi about each request: see docs/guides/forward-auth.md.
# Change the name, the certificate and the two addresses.
# The upstream checks nothing itself, so only Envoy and aapi may be able to reach it.
# It must heed X-Forwarded-Proto in its links, or clients follow them with their token over plain HTTP.
# A token in X-NuGet-ApiKey gets 403, since nothing here moves it to Authorization.

static_resources:
  listeners:
    - name: artifacts
      address:
        socket_address: {address: 0.0.0.0, port_value: 443}
      filter_chains:
        - transport_socket:
            name: envoy.transport_sockets.tls
            typed_config:
              "@type": type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.DownstreamTlsContext
              common_tls_context:
                alpn_protocols: [h2, http/1.1]
                tls_certificates:
                  - certificate_chain: {filename: /etc/ssl/artifacts/cert.pem}
                    private_key: {filename: /etc/ssl/artifacts/key.pem}
          filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: artifacts
                # Adds the client's address to X-Forwarded-For, and replaces its X-Forwarded-Proto.
                use_remote_address: true
                stream_idle_timeout: 3600s
                # Some upstreams read an underscore as a dash.
                common_http_protocol_options: {headers_with_underscores_action: DROP_HEADER}

                http_filters:
                  # Before aapi is asked: it refuses a request that these would make out to be another.
                  - name: envoy.filters.http.header_mutation
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.header_mutation.v3.HeaderMutation
                      mutations:
                        request_mutations:
                          - remove: x-forwarded-host
                          - remove: x-forwarded-method
                          - remove: x-forwarded-uri
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      failure_mode_allow: false
                      status_on_error: {code: ServiceUnavailable}
                      # All of them: aapi looks for forms, overridden methods and tokens that would be passed on.
                      allowed_headers:
                        patterns:
                          - safe_regex: {regex: ".*"}
                      http_service:
                        # Longer than the 15 s for which aapi may wait for the upstream.
                        server_uri: {uri: "http://aapi", cluster: aapi, timeout: 20s}
                        # No slash at the end: Envoy adds the request's path and query.
                        path_prefix: /api/v2/auth/forward
                        authorization_response:
                          allowed_upstream_headers:
                            patterns:
                              - exact: x-auth-principal
                  # Add no filter that rewrites: the upstream must get the very path that was judged.
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

                route_config:
                  virtual_hosts:
                    - name: artifacts
                      domains: [artifacts.example.com, "artifacts.example.com:443"]
                      routes:
                        # /v2/token is where container clients log in.
                        - match:
                            safe_regex: {regex: "/v2/token|/api/v2/auth/.*"}
                          route: {cluster: aapi, timeout: 0s}
                          typed_per_filter_config:
                            envoy.filters.http.ext_authz:
                              "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthzPerRoute
                              disabled: true
                        - match: {prefix: /}
                          route: {cluster: artifacts, timeout: 0s}
                          request_headers_to_remove:
                            # Credentials stay here.
                            - authorization
                            - cookie
                            # Add any other header that your upstream takes for a login.
                            - remote-user
                            - x-auth-request-user
                            - x-forwarded-user
                            - x-remote-user
                            - x-webauth-user
                            # Each of these can make an upstream do something other than what was judged.
                            - x-http-method
                            - x-http-method-override
                            - x-method-override
                            - x-original-url
                            - x-rewrite-url
                          # The upstream does not know that an answer needed a credential.
                          response_headers_to_remove: [cdn-cache-control, surrogate-control]
                          response_headers_to_add:
                            - header: {key: cache-control, value: private}
                              append_action: OVERWRITE_IF_EXISTS_OR_ADD

  clusters:
    - name: aapi
      load_assignment:
        cluster_name: aapi
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 8080}
    - name: artifacts
      load_assignment:
        cluster_name: artifacts
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: {address: 127.0.0.1, port_value: 8000}
