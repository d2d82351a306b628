package acl

import (
	"fmt"
	"strings"
)

// Capability is one kind of access. None implies another.
type Capability uint8

// The capabilities are single bits, so that a [Capabilities] set is their sum.
const (
	Read   Capability = 1 << iota // fetch or list
	Create                        // add something new
	Write                         // replace something that exists
	Delete                        // remove
)

// Capabilities is a set of capabilities.
type Capabilities uint8

// All holds every capability.
const All = Capabilities(Read | Create | Write | Delete)

// ParseCapability reads a capability's name.
func ParseCapability(name string) (Capability, error) {
	for c := Read; c <= Delete; c <<= 1 {
		if name == c.String() {
			return c, nil
		}
	}
	return 0, fmt.Errorf("%.40q is not a capability: use read, create, write or delete", name)
}

func (c Capability) String() string {
	switch c {
	case Read:
		return "read"
	case Create:
		return "create"
	case Write:
		return "write"
	case Delete:
		return "delete"
	}
	return ""
}

// MarshalText writes the capability's name.
func (c Capability) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText is [ParseCapability].
func (c *Capability) UnmarshalText(text []byte) (err error) {
	*c, err = ParseCapability(string(text))
	return err
}

// ParseCapabilities reads a comma-separated list such as "read,create", in any letter case.
func ParseCapabilities(list string) (Capabilities, error) {
	var set Capabilities
	for name := range strings.SplitSeq(list, ",") {
		c, err := ParseCapability(strings.ToLower(strings.TrimSpace(name)))
		if err != nil {
			return 0, err
		}
		set |= Capabilities(c)
	}
	return set, nil
}

// Has reports whether c is in the set.
func (s Capabilities) Has(c Capability) bool { return s&Capabilities(c) != 0 }

// List returns the members in the order read, create, write, delete.
func (s Capabilities) List() []Capability {
	var list []Capability
	for c := Read; c <= Delete; c <<= 1 {
		if s.Has(c) {
			list = append(list, c)
		}
	}
	return list
}

// Names returns the members' names in the order of [Capabilities.List].
func (s Capabilities) Names() []string {
	var names []string
	for _, c := range s.List() {
		names = append(names, c.String())
	}
	return names
}

func (s Capabilities) String() string { return strings.Join(s.Names(), ",") }
