package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// requirement is one line of what aapi needs prints.
type requirement struct {
	// Capabilities are alternatives; Note says when each applies.
	Capabilities []string `json:"capabilities"`
	Resource     string   `json:"resource"`
	// Whole says that Resource ends in a * and that all it matches is needed.
	Whole bool   `json:"whole"`
	Note  string `json:"note,omitempty"`
	// Row is the file and line of the row that matched, for a route file.
	Row string `json:"row,omitempty"`
}

var requirementTable = table[requirement]{
	[]string{"CAPABILITY", "RESOURCE", "NOTE"},
	func(r requirement) []string {
		return []string{strings.Join(r.Capabilities, " or "), r.Resource, r.Note}
	},
}

var placedRequirementTable = table[requirement]{
	[]string{"CAPABILITY", "RESOURCE", "ROW", "NOTE"},
	func(r requirement) []string {
		return []string{strings.Join(r.Capabilities, " or "), r.Resource, r.Row, r.Note}
	},
}

type needsOptions struct {
	routes, bodyFile string
	hosts            []string
}

func (a *app) needsCommand() *cobra.Command {
	var options needsOptions
	cmd := a.configured("needs METHOD URL-PATH", "Say what a request needs", needsHelp,
		[]setting{routesSetting(&options.routes), remoteHostsSetting(&options.hosts)},
		func(_ context.Context, args []string) error {
			req, err := a.mapRequest(options, strings.ToUpper(args[0]), args[1])
			if err != nil {
				return err
			}
			found := requirements(&req, options.bodyFile != "")
			switch {
			case req.Kind == route.Ping:
				return a.say(found, "no grant: any valid credential will do, or the anonymous registry token")
			case len(found) == 0:
				return a.say(found, "nothing: it is open to all")
			}
			if req.Place() != "" {
				return placedRequirementTable.print(a, found)
			}
			return requirementTable.print(a, found)
		})
	cmd.Example = "  aapi needs GET /api/v1/remote/pypi/simple/requests/\n  aapi needs --routes plain PUT /builds/app.tgz\n" +
		"  aapi needs --routes routes.yaml POST '/upload?repository=builds'"
	cmd.Flags().StringVar(&options.bodyFile, "body", "", "the request's JSON body: a `file`, or - for standard input")
	_ = cmd.RegisterFlagCompletionFunc("routes", cobra.FixedCompletions(builtInTables, cobra.ShellCompDirectiveDefault))
	cmd.ValidArgsFunction = func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return []string{"GET", "HEAD", "PUT", "POST", "PATCH", "DELETE"}, cobra.ShellCompDirectiveNoFileComp
	}
	return cmd
}

var (
	methodSyntax  = regexp.MustCompile(`^[A-Z][A-Z-]*$`)
	schemeAndHost = regexp.MustCompile(`^(?i)https?://[^/?]*/?`)
)

func (a *app) mapRequest(options needsOptions, method, target string) (req route.Request, err error) {
	routes, err := route.Named(options.routes)
	if err != nil {
		return req, fmt.Errorf("--routes: %w", err)
	}
	hosts, err := route.ParseHosts(options.hosts)
	if err != nil {
		return req, fmt.Errorf("--remote-hosts: %w", err)
	}
	if !methodSyntax.MatchString(method) {
		return req, errors.New("METHOD: write one such as GET or PUT, and then the path")
	}
	// A whole URL is cut by hand: parsing it would change the spelling that is being asked about.
	path, query, _ := strings.Cut(schemeAndHost.ReplaceAllString(token.Redact(target), "/"), "?")
	if req, err = routes.Map(method, path, query); err != nil {
		return req, fmt.Errorf("URL-PATH: enforcement refuses it: %w", err)
	}
	if options.bodyFile == "" {
		return req, nil
	}
	if !req.HasBody() {
		return req, errors.New("--body: what this request needs does not depend on its body")
	}
	body, err := a.readRequestBody(options.bodyFile)
	if err == nil {
		err = req.ReadBody(body, hosts)
	}
	if err != nil {
		return req, fmt.Errorf("--body: %w", err)
	}
	return req, nil
}

// readRequestBody leaves the bytes as they are, because the gateway would.
func (a *app) readRequestBody(name string) ([]byte, error) {
	source, _, err := a.openInput(name)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	return io.ReadAll(io.LimitReader(source, route.MaxBodySize+1))
}

func requirements(req *route.Request, bodySeen bool) []requirement {
	found := []requirement{}
	for _, n := range req.Needs() {
		found = append(found, describeNeed(n, n.Resource, explainNeed(req, n, bodySeen)))
		for _, alias := range n.Aliases {
			found = append(found, describeNeed(n, alias, "as some servers read the name"))
		}
	}
	if req.Mount != nil && req.Mount.Source != nil {
		source := *req.Mount.Source
		found = append(found, describeNeed(source, source.Resource, "for the mount; without it the gateway makes this an ordinary upload"))
	}
	for i := range found {
		found[i].Row = req.Place()
	}
	return found
}

func describeNeed(n route.Need, resource, note string) requirement {
	capabilities := acl.Capabilities(acl.Create | acl.Write)
	if c, single := n.Access.Capability(); single {
		capabilities = acl.Capabilities(c)
	}
	return requirement{Capabilities: capabilities.Names(), Resource: n.Pattern(resource), Whole: n.Extent != route.One, Note: note}
}

func explainNeed(req *route.Request, n route.Need, bodySeen bool) string {
	switch {
	case req.Kind == route.Post:
		return "create if it is new, write if it exists; a multipart form is judged by the file in it"
	case req.Kind == route.Batch && n.Access == route.Either && !bodySeen:
		return "either is enough; neither if the body asks to download (--body)"
	case req.Kind == route.Batch && n.Access == route.Read:
		return "all of it"
	case n.Access == route.ByExistence:
		return "create if it is new, write if it exists"
	case n.Access == route.Either:
		return "either is enough"
	case n.Extent == route.One:
		return ""
	case req.Kind == route.List || req.Kind == route.Catalog:
		return "all of it, or else the gateway filters the list"
	case req.HasBody() && !bodySeen:
		return "all of it, unless the body narrows it (--body)"
	}
	return "all of it"
}
