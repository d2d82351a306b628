package tfprovider_test

import (
	"testing"

	"github.com/hashicorp/terraform-plugin-go/tfprotov6"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/testkit/released"
)

func TestReleasedAttributesAreKept(t *testing.T) {
	schema, surface := unconfigured(t).schema, released.Surface{}
	describeAttributes(surface, "provider", schema.Provider.Block.Attributes)
	for name, resource := range schema.ResourceSchemas {
		describeAttributes(surface, name, resource.Block.Attributes)
	}
	for name, source := range schema.DataSourceSchemas {
		describeAttributes(surface, "data."+name, source.Block.Attributes)
	}
	surface.Check(t, "attributes")
}

func describeAttributes(surface released.Surface, block string, attributes []*tfprotov6.SchemaAttribute) {
	surface.Offer("%s", block)
	for _, a := range attributes {
		name := block + "." + a.Name
		if a.NestedType != nil {
			surface.Offer("%s: %s of objects", name, a.NestedType.Nesting)
			describeAttributes(surface, name, a.NestedType.Attributes)
		} else {
			surface.Offer("%s: %s", name, typeName(a.Type))
		}
		// An output that shows an attribute fails once that becomes sensitive.
		surface.Offer("%s is sensitive: %t", name, a.Sensitive)
		if a.Required || a.Optional {
			surface.Offer("%s can be set", name)
		}
		if a.Required {
			surface.Require(block, a.Name)
		}
	}
}
