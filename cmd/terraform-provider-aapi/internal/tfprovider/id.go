package tfprovider

import (
	"strings"

	"github.com/hashicorp/terraform-plugin-framework/types"
)

// Group names and patterns may hold any printable character, so the separator needs an escape.
const idSeparator = "|"

var (
	escapeIDPart   = strings.NewReplacer("%", "%25", idSeparator, "%7C")
	unescapeIDPart = strings.NewReplacer("%25", "%", "%7C", idSeparator, "%7c", idSeparator)
)

// joinID makes the id of a grant or a binding, which is also what imports it. It is unknown if a part is.
func joinID(parts ...types.String) types.String {
	if !known(parts...) {
		return types.StringUnknown()
	}
	escaped := make([]string, len(parts))
	for i, part := range parts {
		escaped[i] = escapeIDPart.Replace(part.ValueString())
	}
	return types.StringValue(strings.TrimSuffix(strings.Join(escaped, idSeparator), idSeparator))
}

// splitID reads an id of three parts, of which the last may be left out.
func splitID(id string) (parts [3]string, ok bool) {
	escaped := strings.Split(id, idSeparator)
	if len(escaped) < len(parts)-1 || len(escaped) > len(parts) {
		return parts, false
	}
	for i, part := range escaped {
		parts[i] = unescapeIDPart.Replace(part)
	}
	return parts, true
}
