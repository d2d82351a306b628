package artifactapi

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/go-secure-stdlib/parseutil"
	"github.com/hashicorp/vault/sdk/framework"
	"github.com/hashicorp/vault/sdk/logical"
)

const longestDuration = 100 * 365 * 24 * time.Hour

// input reads the fields of a request. Each getter returns nil for a field that is not named.
type input struct {
	data     *framework.FieldData
	problems []string
}

// readInput objects to unknown fields, which the SDK would ignore: a misspelt scope must not yield
// tokens that have none.
func readInput(req *logical.Request, data *framework.FieldData) *input {
	in := &input{data: data}
	var unknown []string
	for name := range req.Data {
		if data.Schema[name] == nil {
			unknown = append(unknown, name)
		}
	}
	if len(unknown) > 0 {
		slices.Sort(unknown)
		known := slices.DeleteFunc(slices.Sorted(maps.Keys(data.Schema)), func(name string) bool { return name == "name" })
		in.problems = append(in.problems, fmt.Sprintf("unknown fields %.24q: this path takes %q", unknown[:min(len(unknown), 8)], known))
	}
	return in
}

// field returns a field whose schema type yields a T.
func field[T any](in *input, name string) *T {
	raw, named := in.data.GetOk(name)
	if in.empty(name) { // the SDK reads it as false, whatever the default
		raw = in.data.GetDefaultOrZero(name)
	}
	if value, ok := raw.(T); named && ok && in.data.Raw[name] != nil {
		return &value
	}
	return nil
}

func orZero[T any](value *T) (zero T) {
	if value == nil {
		return zero
	}
	return *value
}

// empty reports whether a field was given as the empty string.
func (in *input) empty(name string) bool { return in.data.Raw[name] == "" }

// duration objects to what the SDK would round to zero, since zero means the default, which is longer.
func (in *input) duration(name string) *time.Duration {
	raw := in.data.Raw[name]
	if raw == nil {
		return nil
	}
	d, err := parseutil.ParseDurationSecond(raw)
	number, _ := raw.(float64) // d has lost its fraction
	if err != nil || d > longestDuration || d < time.Second && (d != 0 || number != 0) {
		in.problems = append(in.problems, name+": "+expectedForm(name))
	}
	d = d.Truncate(time.Second)
	return &d
}

// refusal is nil if all fields were well formed.
func (in *input) refusal() *logical.Response {
	if len(in.problems) == 0 {
		return nil
	}
	return logical.ErrorResponse(strings.Join(in.problems, "; "))
}

func expectedForm(name string) string {
	switch name {
	case "ttl", "max_ttl", "request_timeout", "rotation_period", "overlap":
		return "must be 0 or a duration from 1s to 100 years, such as 90s, 15m or 30d"
	case "verify_connection", "renewal_data":
		return "must be true or false"
	case "scope", "hosts":
		return "must be a list of strings"
	default:
		return "must be a string"
	}
}

// withWarnings answers a write that returns no data.
func withWarnings(warnings []string, err error) (*logical.Response, error) {
	if err != nil || len(warnings) == 0 {
		return nil, err
	}
	return &logical.Response{Warnings: warnings}, nil
}

// onActiveNode marks an operation that writes replicated storage, so that standbys forward it.
func onActiveNode(callback framework.OperationFunc, summary string) *framework.PathOperation {
	return &framework.PathOperation{
		Callback: callback, Summary: summary, ForwardPerformanceStandby: true, ForwardPerformanceSecondary: true,
	}
}

func wholeSeconds(d time.Duration) int64 { return int64(d / time.Second) }

// timestamp is empty for the zero time.
func timestamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}
