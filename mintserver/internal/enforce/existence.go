package enforce

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"path"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/route"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/audit"
)

const (
	probeTimeout = 15 * time.Second
	// observedProbeTimeout is short, because the answer only sharpens a record.
	observedProbeTimeout = time.Second
	lockTimeout          = time.Minute
)

// A registry answers 404 for a manifest whose type the request does not list.
const anyManifest = "application/vnd.oci.image.manifest.v1+json, application/vnd.oci.image.index.v1+json, " +
	"application/vnd.oci.artifact.manifest.v1+json, application/vnd.docker.distribution.manifest.v2+json, " +
	"application/vnd.docker.distribution.manifest.list.v2+json, application/vnd.docker.distribution.manifest.v1+prettyjws, " +
	"application/vnd.docker.distribution.manifest.v1+json, */*"

var (
	errNoUpstream  = errors.New("the upstream cannot be asked whether it exists")
	errUnreachable = errors.New("the upstream failed when asked whether it exists")
)

// requireByExistence asks the upstream only if the answer changes the decision.
func (t *trial) requireByExistence(n *route.Need) *refusal {
	create, write := t.decide(n, acl.Create), t.decide(n, acl.Write)
	if create.Allowed == write.Allowed {
		if t.requireBoth(n, create, write) != nil {
			return t.lacks(route.Either, n, create)
		}
		return nil
	}
	if create.Allowed {
		if refused := t.lock(lockName(n)); refused != nil {
			t.record(n, create.capability, create.Grant, audit.Undecided)
			return refused
		}
	}
	found, err := t.exists(n)
	switch {
	case errors.Is(err, errUnreachable) && t.Enforcing:
		t.record(n, create.capability, create.Grant, audit.Undecided)
		return unavailable(n.Resource + ": " + err.Error())
	case err != nil:
		return t.requireBoth(n, create, write).because(err.Error())
	case found:
		return t.conclude(n, write).because("it exists")
	}
	return t.conclude(n, create).because("it does not exist")
}

func (t *trial) requireBoth(n *route.Need, create, write verdict) *refusal {
	first, second := t.conclude(n, create), t.conclude(n, write)
	if first != nil {
		return first
	}
	return second
}

// lockName gives the tags of an image one lock, because one request may name several.
func lockName(n *route.Need) string {
	if n.Index != nil {
		return n.Index.Key
	}
	if parent := path.Dir(n.Resource); path.Base(parent) == "manifests" {
		return parent
	}
	return n.Resource
}

// lock keeps others from the same step, on every replica, until the upstream has answered. A caller
// who may write takes no lock, and so can race one who may only create.
func (t *trial) lock(name string) *refusal {
	if !t.Enforcing || !t.inline || t.unlock != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(t.request.Context(), lockTimeout)
	defer cancel()
	unlock, err := t.Authority.LockPath(ctx, name)
	switch {
	case err == nil:
		t.unlock = unlock
		return nil
	case ctx.Err() != nil:
		return unavailable("another request is still changing " + name)
	}
	return errUndecided
}

func (t *trial) release() {
	if t.unlock != nil {
		t.unlock()
		t.unlock = nil
	}
}

func (t *transit) exists(n *route.Need) (bool, error) {
	if t.upstream == nil {
		return false, errNoUpstream
	}
	if n.Index != nil {
		return t.listed(n)
	}
	return t.probe(n)
}

func (t *transit) probe(n *route.Need) (bool, error) {
	for _, target := range n.Probes {
		switch status := t.head(target); {
		case status == http.StatusOK:
			return true, nil
		case status == http.StatusTemporaryRedirect && n.Access == route.Read:
			// The source of a mount: distribution sends clients to its object store once it has found the blob.
			return true, nil
		case status >= http.StatusInternalServerError:
			return false, errUnreachable
		case status != http.StatusNotFound:
			return false, fmt.Errorf("the upstream answered %d when asked whether it exists", status)
		}
	}
	return false, nil
}

func (t *transit) probeTime() time.Duration {
	if !t.Enforcing {
		return observedProbeTimeout
	}
	return probeTimeout
}

func (t *transit) head(rawPath string) int {
	ctx, stop := t.probeContext(t.probeTime())
	defer stop()

	probe := t.subrequest(ctx, http.MethodHead, rawPath, "")
	if route.InRegistry(t.route.Path) {
		probe.Header.Set("Accept", anyManifest)
	}
	return t.capture(probe, 0).status
}

// probeContext ends with the request's, but is not derived from it: routers keep their progress there.
func (t *transit) probeContext(timeout time.Duration) (ctx context.Context, stop func()) {
	ctx, cancel := context.WithTimeout(withPrincipal(context.Background(), t.caller.Principal), timeout)
	unwatch := context.AfterFunc(t.request.Context(), cancel)
	return ctx, func() {
		unwatch()
		cancel()
	}
}
