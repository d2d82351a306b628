package mintserver

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/workload"
)

// issuerTokenFiles reads [Config.IssuerTokenFiles], and each of its files once.
func (c Config) issuerTokenFiles() (map[workload.Origin]string, error) {
	files := map[workload.Origin]string{}
	var f faults
	for _, address := range slices.Sorted(maps.Keys(c.IssuerTokenFiles)) {
		origin, err := workload.ParseOrigin(address)
		if err != nil {
			f.add("issuer-token-files", fmt.Errorf("each address %w", err))
			continue
		}
		u, _ := url.Parse(address) // it has been parsed
		f.require(strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment == "", "issuer-token-files", "each address is a scheme, a host and a port, without a path")
		f.require(files[origin] == "", "issuer-token-files", string(origin)+" is given twice")
		files[origin] = c.IssuerTokenFiles[address]
		_, err = workload.ReadBearer(files[origin])
		f.add("issuer-token-files", err)
	}
	return files, errors.Join(f...)
}
