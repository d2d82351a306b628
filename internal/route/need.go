package route

import (
	"net/http"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/acl"
)

// Access is the capability that a need asks for, or the rule that picks it.
type Access uint8

// The first four are the capabilities themselves.
const (
	Read   = Access(acl.Read)
	Create = Access(acl.Create)
	Write  = Access(acl.Write)
	Delete = Access(acl.Delete)

	// Either is met by create and by write.
	Either Access = 16 + iota
	// ByExistence is create if the target does not exist, and write if it does.
	ByExistence

	// These occur in rows only: mapping a request resolves them.
	byMethod
	everything
)

// Capability is the one capability that a stands for, if it does.
func (a Access) Capability() (acl.Capability, bool) { return acl.Capability(a), a != 0 && a <= Delete }

func (a Access) String() string {
	switch a {
	case Either:
		return "create or write"
	case ByExistence:
		return "create / write"
	case byMethod:
		return "by method"
	case everything:
		return "all four"
	}
	return acl.Capability(a).String()
}

func accessFor(method string) Access {
	switch method {
	case http.MethodGet, http.MethodHead:
		return Read
	case http.MethodPost:
		return Create
	case http.MethodDelete:
		return Delete
	}
	return Write
}

// Extent is how much a need's resource stands for.
type Extent uint8

// The extents.
const (
	One      Extent = iota // the resource alone
	Subtree                // the resource and all below it
	Prefixed               // all that begin with the resource's text

	starred // in rows only: One, unless the path ends in a *
)

// Need is one thing that a caller must be allowed.
type Need struct {
	Resource string
	Access   Access
	Extent   Extent
	// Aliases are the other resources that some servers take this one for.
	Aliases []string
	// Synonyms are its other names on a git server. An except on one holds, but they need no allow.
	Synonyms []string
	// Index, if set, is where the upstream lists the target once it exists.
	Index *Index
	// Probes are escaped paths for a HEAD request: the target exists if any of them does.
	Probes []string
}

func allOf(resource string, access Access) Need {
	return Need{Resource: resource, Access: access, Extent: Subtree}
}

// Region is the set that resource, which is n's own or one of its aliases, stands for.
func (n *Need) Region(resource string) acl.Region {
	switch n.Extent {
	case Subtree:
		return acl.Subtree(resource)
	case Prefixed:
		return acl.Prefixed(resource)
	}
	return acl.Exactly(resource)
}

// Pattern writes [Need.Region] as a pattern would.
func (n *Need) Pattern(resource string) string {
	switch n.Extent {
	case Subtree:
		return resource + "/*"
	case Prefixed:
		return resource + "*"
	}
	return resource
}

func (n Need) String() string {
	if n.Extent == One {
		return n.Access.String() + " on " + n.Resource
	}
	return n.Access.String() + " on all of " + n.Pattern(n.Resource)
}
