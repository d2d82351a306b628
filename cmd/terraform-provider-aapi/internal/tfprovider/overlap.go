package tfprovider

import (
	"context"
	"crypto/rand"
	"errors"
	"strconv"
	"sync"

	"github.com/hashicorp/terraform-plugin-framework/resource"
)

// A grant or a binding is nothing but its content, so the server cannot tell whose it is. Two
// resources with the same content would undo each other, and a lost exception widens access. The
// types here prevent that within one provider configuration.

// claim is something that a resource will manage.
type claim struct {
	what     string
	shared   bool   // with other shared claims only
	conflict string // what to tell the user
}

// claims holds what the resources planned so far will manage. Terraform plans every resource, changed
// or not, so two that overlap meet here before either is applied.
type claims struct {
	mu    sync.Mutex
	owner map[string]string
}

func (c *claims) take(claimant string, wanted []claim) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.owner == nil {
		c.owner = map[string]string{}
	}
	for _, w := range wanted {
		name := claimant
		if w.shared {
			name = "shared"
		}
		if owner, taken := c.owner[w.what]; taken && owner != name {
			return errors.New(w.conflict)
		}
		c.owner[w.what] = name
	}
	return nil
}

// claimant names the resource being planned. A provider is not told its address, and a replacement is
// planned twice; but the second time comes with the private state of the first.
func claimant(ctx context.Context, resp *resource.ModifyPlanResponse) string {
	const key = "claimant"
	name, diags := resp.Private.GetKey(ctx, key)
	resp.Diagnostics.Append(diags...)
	if len(name) == 0 {
		name = []byte(strconv.Quote(rand.Text()))
		resp.Diagnostics.Append(resp.Private.SetKey(ctx, key, name)...)
	}
	return string(name)
}

// kept holds the ids of the grants and bindings that this apply has put in place. When one passes
// from a resource to another (a rename, a shifted count, create_before_destroy), Terraform may run
// the old owner's removal last, and that must then leave it alone.
type kept struct {
	mu  sync.Mutex
	ids map[string]bool
}

// change calls write, which may ask what is kept, and keeps ids if it succeeds. Changes take turns,
// so that no removal is decided before an addition and sent after it.
func (k *kept) change(ids []string, write func(isKept map[string]bool) error) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if err := write(k.ids); err != nil {
		return err
	}
	if k.ids == nil {
		k.ids = map[string]bool{}
	}
	for _, id := range ids {
		k.ids[id] = true
	}
	return nil
}
