package cli

import "github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver"

func gatewaySettings(cfg *mintserver.Config) []setting {
	g := &cfg.Gateway
	return []setting{
		{name: "upstream", set: into(&g.Upstream, parseText), usage: "be a gateway: pass the requests for artifacts to this `URL`"},
		{name: "upstream-host", fallback: "client", set: into(&g.UpstreamHost, parseText), usage: "`whose` host name the upstream gets as Host: client or upstream"},
		routesSetting(&g.Routes),
		{name: "upstream-ca", set: into(&g.UpstreamCA, parseText), usage: "trust only the authorities in this PEM `file` for the upstream"},
		{name: "upstream-authorization", secret: true, noFlag: true, set: into(&g.UpstreamAuthorization, parseText), usage: "the Authorization header to present to the upstream"},
		{name: "probe-url", set: into(&g.ProbeURL, parseText), usage: "without --upstream, the `URL` at which forward-auth asks whether a target exists"},
		remoteHostsSetting(&g.RemoteHosts),
		{name: "registry-challenge", boolean: true, set: into(&g.RegistryChallenge, parseBool), usage: "ask container clients to log in, also where anonymous would pass"},
		{name: "cors-origins", set: into(&g.CORSOrigins, parseList), usage: "`origins` whose scripts may read this server's challenges and refusals"},
	}
}

func routesSetting(name *string) setting {
	return setting{name: "routes", fallback: "artifactapi", set: into(name, parseText), usage: "the route `table`: artifactapi, plain, packages, or the path of a route file"}
}

func remoteHostsSetting(hosts *[]string) setting {
	return setting{name: "remote-hosts", usage: "`hosts` that a remote may point at without read on all of remote/*", set: into(hosts, parseList)}
}
