package route

// npmAudits are where npm, pnpm and Yarn post a list of packages to hear of their advisories.
var npmAudits = []string{"/-/npm/v1/security/advisories/bulk", "/-/npm/v1/security/audits/quick", "/-/npm/v1/security/audits"}

// auditRows makes a read of those posts below each of the roots. They name every path in full, so that
// a server which stores what is posted gives a reader no path of its own choice.
func auditRows(resource string, roots ...string) []row {
	rows := make([]row, len(npmAudits))
	for i, endpoint := range npmAudits {
		rows[i] = row{methods: post, resource: resource + endpoint, access: Read, kind: Question, note: "`npm audit`"}
		for _, root := range roots {
			rows[i].paths = append(rows[i].paths, root+endpoint)
		}
	}
	return rows
}
