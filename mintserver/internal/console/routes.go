package console

// Root is where the console is served.
const Root = "/auth/"

const (
	tokensPath        = Root + "tokens"
	newTokenPath      = tokensPath + "/new"
	revokeTokenPath   = tokensPath + "/revoke"
	accountPath       = Root + "account"
	accountsPath      = Root + "accounts"
	userPath          = Root + "user"
	usersPath         = Root + "users"
	groupPath         = Root + "group"
	groupsPath        = Root + "groups"
	addMemberPath     = Root + "members/add"
	removeMemberPath  = Root + "members/remove"
	rolePath          = Root + "role"
	rolesPath         = Root + "roles"
	grantsPath        = Root + "grants"
	newGrantPath      = grantsPath + "/new"
	removeGrantPath   = grantsPath + "/remove"
	bindingsPath      = Root + "bindings"
	newBindingPath    = bindingsPath + "/new"
	removeBindingPath = bindingsPath + "/remove"
	repositoryPath    = Root + "repository"
	repositoriesPath  = Root + "repositories"
	testerPath        = Root + "tester"
	auditPath         = Root + "audit"
	rolloutPath       = Root + "rollout"
	exportPath        = Root + "policy.yaml"
)

// pages change nothing.
func pages() map[string]handler {
	return map[string]handler{
		Root: showHome, tokensPath: showTokens, testerPath: showTester,
		accountsPath: showAccounts, accountPath: showAccount,
		trustsPath: showTrusts, trustPath: showTrust,
		usersPath: showUsers, userPath: showUser,
		groupsPath: showGroups, groupPath: showGroup,
		rolesPath: showRoles, rolePath: showRole,
		repositoriesPath: showRepositories, repositoryPath: showRepository,
		grantsPath: showGrants, bindingsPath: showBindings,
		auditPath: showAudit, rolloutPath: showRollout, exportPath: exportPolicy,
	}
}

func actions() map[string]action {
	const account, saved = "service account", "Changes saved."
	return map[string]action{
		newTokenPath:    {newTokenForm, createToken, "", tokensPath},
		revokeTokenPath: {revokeTokenForm, revokeToken, "Revoked. It no longer works anywhere.", tokensPath},

		accountsPath + "/new":  {newAccountForm, createAccount, "Service account created.", accountsPath},
		accountsPath + "/edit": {editAccountForm, editAccount, saved, accountsPath},
		accountsPath + "/disable": {
			confirmation("Disable", account, "Its tokens stop working at once, until you enable it again."),
			setAccountDisabled(true), "Service account disabled.", accountsPath,
		},
		accountsPath + "/enable": {
			confirmation("Enable", account, "Its tokens that have not expired will work again."),
			setAccountDisabled(false), "Service account enabled.", accountsPath,
		},
		accountsPath + "/delete": {
			confirmation("Delete", account, "Its tokens, trusts, grants, roles and memberships go with it. This cannot be undone."),
			deleteAccount, "Service account deleted.", accountsPath,
		},

		newTrustPath:    {newTrustForm, createTrust, "Trust created.", trustsPath},
		deleteTrustPath: {deleteTrustForm, deleteTrust, "Trust deleted. The access that it gave has ended.", trustsPath},

		usersPath + "/disable": {
			confirmation("Disable", "user", "Their sessions and tokens stop working at once, and they cannot log in."),
			setUserDisabled(true), "User disabled.", usersPath,
		},
		usersPath + "/enable": {
			confirmation("Enable", "user", "They can log in, and their tokens that have not expired will work again."),
			setUserDisabled(false), "User enabled.", usersPath,
		},
		usersPath + "/delete": {
			confirmation("Delete", "user", "Their sessions, tokens, grants, roles and memberships go too. They can log in again as a new user: to keep them out, disable them instead."),
			deleteUser, "User deleted.", usersPath,
		},

		groupsPath + "/new":  {newGroupForm, createGroup, "Group created.", groupsPath},
		groupsPath + "/edit": {editGroupForm, editGroup, saved, groupsPath},
		groupsPath + "/delete": {
			confirmation("Delete", "group", "Its grants and roles go with it, and its members lose them. This cannot be undone."),
			deleteGroup, "Group deleted.", groupsPath,
		},
		addMemberPath:    {addMemberForm, addMember, "Member added.", groupsPath},
		removeMemberPath: {removeMemberForm, removeMember, "Member removed.", groupsPath},

		rolesPath + "/new":  {newRoleForm, createRole, "Role created.", rolesPath},
		rolesPath + "/edit": {editRoleForm, editRole, saved, rolesPath},
		rolesPath + "/disable": {
			confirmation("Disable", "role", "It gives nothing to anyone until you enable it again. Its bindings stay."),
			setRoleDisabled(true), "Role disabled.", rolesPath,
		},
		rolesPath + "/enable": {
			confirmation("Enable", "role", "Everyone it is bound to gets its grants again."),
			setRoleDisabled(false), "Role enabled.", rolesPath,
		},
		rolesPath + "/delete": {
			confirmation("Delete", "role", "Its grants and bindings go with it. This cannot be undone."),
			deleteRole, "Role deleted.", rolesPath,
		},

		newGrantPath:      {newGrantForm, addGrant, "Grant added.", grantsPath},
		removeGrantPath:   {removeGrantForm, removeGrant, "Grant removed.", grantsPath},
		newBindingPath:    {newBindingForm, bind, "Role given.", bindingsPath},
		removeBindingPath: {removeBindingForm, unbind, "Binding removed.", bindingsPath},
	}
}
