package route

// npmAudits are where npm, pnpm and Yarn post a list of packages to hear of their advisories.
var npmAudits = []string{"/-/npm/v1/security/advisories/bulk", "/-/npm/v1/security/audits/quick", "/-/npm/v1/security/audits"}

// auditRows makes a read of those posts below each of the roots. The plain table has none,
// since a file server may store what is posted.
func auditRows(resource string, roots ...string) []row {
	rows := make([]row, len(npmAudits))
	for i, endpoint := range npmAudits {
		rows[i] = row{methods: post, resource: resource + endpoint, access: Read, kind: Question, note: "npm audit"}
		for _, root := range roots {
			rows[i].paths = append(rows[i].paths, root+endpoint)
		}
	}
	return rows
}
