# UNTESTED: unlike the nginx and Caddy samples, this file has never been run.
#
# Traefik v3 in front of an upstream, asking aapi about each request: see docs/guides/forward-auth.md.
# It is a dynamic configuration for the file provider, and expects an entry point named websecure.
# Change the name, the certificate and the two addresses.
# The upstream checks nothing itself, so only Traefik and aapi may be able to reach it.
# It must heed X-Forwarded-Proto in its links, or clients follow them with their token over plain HTTP.
#
# In the entry point, raise transport.respondingTimeouts.readTimeout for long uploads, and let
# encoded slashes through for npm's scoped packages.

http:
  routers:
    # /v2/token is where container clients log in.
    aapi:
      entryPoints: [websecure]
      rule: Host(`artifacts.example.com`) && (Path(`/v2/token`) || PathPrefix(`/api/v2/auth/`))
      priority: 2
      service: aapi
      tls: {}
    # Add no middleware that rewrites: the upstream must get the very path that was judged.
    artifacts:
      entryPoints: [websecure]
      rule: Host(`artifacts.example.com`)
      priority: 1
      middlewares: [aapi-nuget, aapi-forward, aapi-scrub]
      service: artifacts
      tls: {}

  middlewares:
    # NuGet sends its key beside the login. aapi refuses a token in any header that would be passed on.
    aapi-nuget:
      headers:
        customRequestHeaders:
          X-NuGet-ApiKey: ""
    aapi-forward:
      forwardAuth:
        address: http://127.0.0.1:8080/api/v2/auth/forward
        # If true, a client could name another request than the one it makes.
        trustForwardHeader: false
        authResponseHeaders: [X-Auth-Principal]
    # An empty value removes a header.
    aapi-scrub:
      headers:
        customRequestHeaders:
          # Credentials stay here.
          Authorization: ""
          Cookie: ""
          # aapi has not seen what the client put in these.
          X-Forwarded-Method: ""
          X-Forwarded-Uri: ""
          # Add any other header that your upstream takes for a login.
          Remote-User: ""
          X-Auth-Request-User: ""
          X-Forwarded-User: ""
          X-Remote-User: ""
          X-Webauth-User: ""
          X_Auth_Principal: ""
          # Each of these can make an upstream do something other than what was judged.
          Upgrade: ""
          X-HTTP-Method: ""
          X-HTTP-Method-Override: ""
          X-Method-Override: ""
          X-Original-URL: ""
          X-Rewrite-URL: ""
        # The upstream does not know that an answer needed a credential.
        customResponseHeaders:
          Cache-Control: private
          CDN-Cache-Control: ""
          Surrogate-Control: ""

  services:
    aapi:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8080
    artifacts:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8000

tls:
  certificates:
    - certFile: /etc/ssl/artifacts/cert.pem
      keyFile: /etc/ssl/artifacts/key.pem
