package client

import (
	"context"
	"iter"
)

// Reach is how far one principal gets into a repository, or into all that another pattern matches.
type Reach struct {
	Principal string   `json:"principal"`
	Parts     []Part   `json:"parts" nullable:"false"`
	Trusts    []string `json:"trusts,omitempty" doc:"The account's trusts that can give some of this to an identity token"`
}

// Part is a place in which a principal has some capabilities. The parts of a [Reach] add up.
type Part struct {
	PathPattern  string       `json:"path_pattern" doc:"Cut down to what was asked about; {self} is left in for groups and classes"`
	Except       []string     `json:"except,omitempty"`
	Capabilities []Capability `json:"capabilities" nullable:"false" enum:"read,create,write,delete"`
	Through      string       `json:"through" doc:"Who has the grant or the binding: the principal itself, a group or a class"`
	Role         string       `json:"role,omitempty" doc:"The name of the role that has the grant, if one does"`
}

// Reach lists the principals that are allowed any of what a resource's final * stands for, and how
// much of it. The capability may be several with commas, or empty for all four. What a class such as
// anonymous gives to all alike is listed once, under the class.
func (c *Client) Reach(ctx context.Context, q Question) iter.Seq2[Reach, error] {
	return list[Reach](ctx, c, "/reach", map[string]string{"resource": q.Resource, "capability": string(q.Capability)})
}
