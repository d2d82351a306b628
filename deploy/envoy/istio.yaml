# NOT RUN: unlike the nginx and Caddy samples, this file has never been run.
#
# Istio's ingress gateway in front of an upstream, asking aapi about each request: see docs/guides/forward-auth.md.
# Change the name, the Gateway and the two services.
# The upstream checks nothing itself, so only the ingress gateway and aapi may be able to reach it.
# It must heed X-Forwarded-Proto in its links, or clients follow them with their token over plain HTTP.
# A token in X-NuGet-ApiKey gets 403, since nothing here moves it to Authorization.
#
# First add aapi to the mesh's configuration:
#
#   meshConfig:
#     extensionProviders:
#       - name: aapi
#         envoyExtAuthzHttp:
#           service: aapi.artifactapi.svc.cluster.local
#           port: 8080
#           pathPrefix: /api/v2/auth/forward
#           timeout: 20s
#           statusOnError: "503"
#           # aapi can refuse a form, an overridden method or a stray token only in a header that it is sent.
#           includeRequestHeadersInCheck: [authorization, cookie, content-type, accept, user-agent, origin,
#             access-control-request-method, sec-fetch-site, "x-*", "*-token"]
#           headersToUpstreamOnAllow: [x-auth-principal]
#           headersToDownstreamOnDeny: [content-type, cache-control, www-authenticate, docker-distribution-api-version,
#             "access-control-*"]

apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata:
  name: artifacts
  namespace: istio-system
spec:
  selector:
    matchLabels: {istio: ingressgateway}
  action: CUSTOM
  provider: {name: aapi}
  rules:
    - to:
        - operation:
            # With any port too: a request that is routed but not named here would go unjudged.
            hosts: [artifacts.example.com, "artifacts.example.com:*"]
            # Exactly the paths that go to aapi below.
            notPaths: [/v2/token, /api/v2/auth/*]
---
apiVersion: networking.istio.io/v1
kind: VirtualService
metadata:
  name: artifacts
  namespace: istio-system
spec:
  hosts: [artifacts.example.com]
  gateways: [artifacts]
  http:
    # /v2/token is where container clients log in.
    - match:
        - uri: {exact: /v2/token}
        - uri: {prefix: /api/v2/auth/}
      route:
        - destination: {host: aapi.artifactapi.svc.cluster.local, port: {number: 8080}}
    # Add no rewrite: the upstream must get the very path that was judged.
    - route:
        - destination: {host: artifactapi.artifactapi.svc.cluster.local, port: {number: 8000}}
      headers:
        request:
          remove:
            # Credentials stay here.
            - authorization
            - cookie
            # Add any other header that your upstream takes for a login.
            - remote-user
            - x-auth-request-user
            - x-forwarded-user
            - x-remote-user
            - x-webauth-user
            - x_auth_principal
            # Each of these can make an upstream do something other than what was judged.
            - x-http-method
            - x-http-method-override
            - x-method-override
            - x-original-url
            - x-rewrite-url
        # The upstream does not know that an answer needed a credential.
        response:
          set: {cache-control: private}
          remove: [cdn-cache-control, surrogate-control]
