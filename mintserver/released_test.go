package mintserver_test

import (
	"encoding/json"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/browsertest"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/released"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/servertest"
)

// The parts of an OpenAPI document that a client depends on.
type (
	apiDocument struct {
		Paths      map[string]map[string]apiOperation
		Components struct{ Schemas map[string]*apiSchema }
	}
	apiOperation struct {
		OperationID string
		Security    []json.RawMessage
		Parameters  []struct {
			Name, In string
			Required bool
			Schema   *apiSchema
		}
		RequestBody apiBody
		Responses   map[string]apiBody
	}
	apiBody struct {
		Required bool
		Content  map[string]struct{ Schema *apiSchema }
	}
	apiSchema struct {
		Ref                  string          `json:"$ref"`
		Type                 json.RawMessage // a name, or a list of them
		Enum                 []json.RawMessage
		Items                *apiSchema
		Properties           map[string]*apiSchema
		AdditionalProperties json.RawMessage
		Required             []string
	}
)

func TestReleasedRoutesAndTheirFieldsAreKept(t *testing.T) {
	server, browser := servertest.Start(t), browsertest.New(t)
	var document apiDocument
	if err := json.Unmarshal([]byte(browser.Get(server.URL+client.APIPath+"/openapi.json").Body), &document); err != nil {
		t.Fatal(err)
	}
	surface, parameter := released.Surface{}, regexp.MustCompile(`\{\w+\}`)
	for route, operations := range document.Paths {
		for method, operation := range operations {
			method = strings.ToUpper(method)
			// Some routes are written into the document by hand, so it does not prove that they are served.
			answer := browser.Do(method, server.URL+parameter.ReplaceAllString(route, "x"), "")
			if answer.Status != http.StatusMethodNotAllowed && !strings.Contains(answer.Body, "no such route") {
				document.describeOperation(surface, method+" "+route, operation)
			}
		}
	}
	document.describeSchema(surface, "a refusal", document.Components.Schemas["Error"], false, nil)
	surface.Check(t, "routes")
}

func (d apiDocument) describeOperation(surface released.Surface, route string, operation apiOperation) {
	surface.Offer("%s", route)
	route = strings.Replace(route, client.APIPath, "", 1)
	surface.Offer("%s is named %s", route, operation.OperationID)
	request := route + " request"
	surface.Offer("%s", request)
	if len(operation.Security) > 0 {
		surface.Require(request, "a credential")
	}
	if operation.RequestBody.Required {
		surface.Require(request, "a body")
	}
	for _, p := range operation.Parameters {
		d.describeSchema(surface, route+" "+p.In+" "+p.Name, p.Schema, true, nil)
		if p.Required {
			surface.Require(request, p.In+" "+p.Name)
		}
	}
	for _, content := range operation.RequestBody.Content {
		d.describeSchema(surface, route+" body", content.Schema, true, nil)
	}
	for status, response := range operation.Responses {
		if status == "4XX" || status == "503" { // the same refusal on every route
			continue
		}
		surface.Offer("%s answers %s", route, status)
		for _, content := range response.Content {
			d.describeSchema(surface, route+" answer", content.Schema, false, nil)
		}
	}
}

// describeSchema names fields by their place, since the names of the schemas never reach the wire.
func (d apiDocument) describeSchema(surface released.Surface, place string, schema *apiSchema, sent bool, within []string) {
	if schema == nil || slices.Contains(within, schema.Ref) {
		return
	}
	if schema.Ref != "" {
		d.describeSchema(surface, place, d.Components.Schemas[path.Base(schema.Ref)], sent, append(within, schema.Ref))
		return
	}
	subject := place + ": " + strings.NewReplacer(`"`, "", "[", "", "]", "", `,"null"`, "").Replace(string(schema.Type))
	surface.Offer("%s", subject)
	for _, value := range schema.Enum {
		surface.Offer("%s may be %s", place, value)
	}
	for _, name := range schema.Required {
		if sent {
			surface.Require(subject, name)
		} else {
			surface.Offer("%s.%s is always there", place, name)
		}
	}
	for name, property := range schema.Properties {
		d.describeSchema(surface, place+"."+name, property, sent, within)
	}
	d.describeSchema(surface, place+"[]", schema.Items, sent, within)
	var values *apiSchema
	if json.Unmarshal(schema.AdditionalProperties, &values) == nil { // else it is true or false
		d.describeSchema(surface, place+".*", values, sent, within)
	}
}
