package policy

import _ "embed"

// Schema is the JSON Schema of a policy file, for editors.
//
//go:embed policy.schema.json
var Schema string
