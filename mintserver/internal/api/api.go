// Package api maps the routes under /api/v2/auth to the server's operations, and derives the
// OpenAPI document from them. It decides nothing about access but that a caller must be known.
package api

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/version"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/authority"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/identify"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/manage"
)

const (
	maxBodySize = 1 << 20
	// BodyTimeout is how long a client may take to send a body to one of the server's own routes.
	BodyTimeout = 30 * time.Second
)

// Options are what the API is built on.
type Options struct {
	Authority *authority.Authority
	Manager   *manage.Manager
	Reports   *manage.Reports
	Resolver  *identify.Resolver
	// Draining reports that the server is about to stop.
	Draining func() bool
	// Findings are the risks in the server's settings.
	Findings []client.Finding
	// Observe is told of each answer.
	Observe func(operation string, status int, took time.Duration)
}

type api struct {
	Options
	huma huma.API
	// largeBodies admits one at a time: decoded, each takes many times its size in memory.
	largeBodies chan struct{}
}

// Register adds the routes to mux. Other packages add /forward and the login routes.
func Register(mux *http.ServeMux, options Options) {
	cfg := huma.DefaultConfig("ArtifactAPI auth", version.String())
	cfg.OpenAPIPath, cfg.DocsPath, cfg.SchemasPath, cfg.CreateHooks = "", "", "", nil
	cfg.RejectUnknownQueryParameters = true
	cfg.Transformers = []huma.Transformer{toProblem}
	cfg.Formats = map[string]huma.Format{"application/json": jsonFormat, "json": jsonFormat}
	cfg.Components.SecuritySchemes = map[string]*huma.SecurityScheme{"token": {Type: "http", Scheme: "bearer", BearerFormat: "aapi_…"}}
	s := &api{Options: options, huma: humago.New(mux, cfg), largeBodies: make(chan struct{}, 1)}
	s.tokenRoutes()
	s.exchangeRoute(mux)
	s.accountRoutes()
	s.trustRoutes()
	s.grantRoutes()
	s.groupRoutes()
	s.roleRoutes()
	s.accessRoutes()
	s.policyRoutes()
	s.healthRoutes()
	s.documentRoute(mux)
	mux.Handle(client.APIPath+"/", noRoute(mux))
}

var jsonFormat = huma.Format{
	Marshal: func(w io.Writer, v any) error { return json.NewEncoder(w).Encode(v) },
	Unmarshal: func(data []byte, v any) error {
		text, err := textfile.Decode(data)
		if err != nil {
			return err
		}
		return json.Unmarshal(text, v)
	},
}

// operation describes one route.
type operation struct {
	id      string
	route   string // the method and the path below the API's, as in "GET /tokens/{id}"
	summary string
	details string        // what the OpenAPI document says beyond the summary
	status  int           // of success, if not 200, or 204 without a body
	open    bool          // needs no credential
	maxBody int64         // if not maxBodySize
	timeout time.Duration // for sending the body, if not BodyTimeout
}

// The usual inputs and outputs.
type (
	nothing         struct{}
	withBody[T any] struct{ Body T }
	byID            struct {
		ID string `path:"id"`
	}
	byName struct {
		Name string `path:"name"`
	}
	// updateByName is not built on byName, because huma does not look into unexported embedded types.
	updateByName[T any] struct {
		Name string `path:"name"`
		Body T
	}
	updateByID[T any] struct {
		ID   string `path:"id"`
		Body T
	}
	// upserted is 201 if it is new and 200 if it was there.
	upserted[T any] struct {
		Status int
		Body   T
	}
)

// Paging is the query of a list.
type Paging struct {
	Limit  int    `query:"limit" minimum:"1" maximum:"1000" doc:"100 by default"`
	Cursor string `query:"cursor" doc:"The next value of the page before"`
	Search string `query:"search" maxLength:"255" doc:"Keeps the items that hold this text"`
}

func (p Paging) window() manage.Window {
	return manage.Window{Cursor: p.Cursor, Limit: p.Limit, Search: p.Search}
}

func upsert[T any](body T, created bool, err error) (*upserted[T], error) {
	if created {
		return &upserted[T]{http.StatusCreated, body}, err
	}
	return &upserted[T]{http.StatusOK, body}, err
}

// answer adds a route that answers with a body.
func answer[In, Out any](s *api, op operation, do func(context.Context, authority.Caller, *In) (Out, error)) {
	handle(s, op, func(ctx context.Context, caller authority.Caller, in *In) (*withBody[Out], error) {
		body, err := do(ctx, caller, in)
		return &withBody[Out]{body}, err
	})
}

// act adds a route that answers 204.
func act[In any](s *api, op operation, do func(context.Context, authority.Caller, *In) error) {
	handle(s, op, func(ctx context.Context, caller authority.Caller, in *In) (*nothing, error) {
		return &nothing{}, do(ctx, caller, in)
	})
}

func handle[In, Out any](s *api, op operation, do func(context.Context, authority.Caller, *In) (*Out, error)) {
	described := s.describe(op)
	described.Middlewares = huma.Middlewares{s.gate(op)}
	huma.Register(s.huma, described, func(ctx context.Context, in *In) (*Out, error) {
		caller := ctx.Value(callerKey{}).(authority.Caller)
		out, err := do(ctx, caller, in)
		if err != nil {
			// An open route has only a secret in the body to go by.
			caller.Rejected = op.open && client.HasCode(err, client.CodeForbidden)
			s.Authority.RecordDenial(audit.API, op.id, described.Method, caller, err)
			return nil, problem{s.Authority.Refusal(err)}
		}
		sendWarnings(ctx)
		return out, nil
	})
}

func (s *api) describe(op operation) huma.Operation {
	method, path, _ := strings.Cut(op.route, " ")
	schema := s.huma.OpenAPI().Components.Schemas.Schema(reflect.TypeFor[client.Error](), true, "Error")
	refusal := func(description string) *huma.Response {
		return &huma.Response{Description: description, Content: map[string]*huma.MediaType{problemType: {Schema: schema}}}
	}
	described := huma.Operation{
		OperationID: op.id, Method: method, Path: client.APIPath + path, Summary: op.summary, Description: op.details, DefaultStatus: op.status,
		Tags:         []string{strings.FieldsFunc(path, func(c rune) bool { return c == '/' || c == ':' })[0]},
		MaxBodyBytes: max(op.maxBody, maxBodySize), BodyReadTimeout: max(op.timeout, BodyTimeout),
		Responses: map[string]*huma.Response{"4XX": refusal("Refused"), "503": refusal("The server cannot decide at the moment")},
	}
	if !op.open {
		described.Security = []map[string][]string{{"token": {}}}
	}
	return described
}
