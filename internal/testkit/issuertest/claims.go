package issuertest

// These have the claims that each system documents, with invented values, for a job on the main
// branch of acme/app.

const commit = "5f0c1d7e9a3b48c6d2e1f0a9b8c7d6e5f4a3b2c1"

// GitHub returns the claims of a GitHub Actions job.
func GitHub() Claims {
	const workflow = "acme/app/.github/workflows/release.yml@refs/heads/main"
	return Claims{
		"sub": "repo:acme/app:ref:refs/heads/main", "repository": "acme/app", "repository_id": "70001", "repository_owner": "acme",
		"repository_owner_id": "1234", "repository_visibility": "private", "ref": "refs/heads/main", "ref_type": "branch",
		"ref_protected": "true", "head_ref": "", "base_ref": "", "sha": commit, "event_name": "push", "actor": "release-bot",
		"actor_id": "90001", "run_id": "8800112233", "run_number": "41", "run_attempt": "1", "check_run_id": "5500112233",
		"runner_environment": "github-hosted", "workflow": "release", "workflow_ref": workflow, "workflow_sha": commit,
		"job_workflow_ref": workflow, "job_workflow_sha": commit,
	}
}

// GitLab returns the claims of a GitLab CI job.
func GitLab() Claims {
	return Claims{
		"sub": "project_path:acme/app:ref_type:branch:ref:main", "namespace_id": "72", "namespace_path": "acme", "project_id": "20",
		"project_path": "acme/app", "job_namespace_id": "72", "job_namespace_path": "acme", "job_project_id": "20",
		"job_project_path": "acme/app", "project_visibility": "private", "user_id": "5", "user_login": "release-bot",
		"user_email": "release-bot@example.com", "user_access_level": "maintainer", "groups_direct": []string{"acme", "acme/release"},
		"pipeline_id": "574", "pipeline_source": "push", "job_id": "302", "ref": "main", "ref_type": "branch", "ref_path": "refs/heads/main",
		"ref_protected": "true", "runner_id": 12270852, "runner_environment": "gitlab-hosted", "sha": commit,
		"ci_config_ref_uri": "gitlab.example.com/acme/app//.gitlab-ci.yml@refs/heads/main", "ci_config_sha": commit,
	}
}

// Forgejo returns the claims of a Forgejo Actions job.
func Forgejo() Claims {
	return Claims{
		"sub": "repo:acme-3/app-17:ref:refs/heads/main", "repository": "acme/app", "repository_id": "17", "repository_owner": "acme",
		"repository_owner_id": "3", "ref": "refs/heads/main", "ref_type": "branch", "ref_protected": "true", "head_ref": "", "base_ref": "",
		"sha": commit, "event_name": "push", "actor": "release-bot", "actor_id": "8", "run_id": "55", "run_number": "4", "run_attempt": "1",
		"workflow": "release.yml", "workflow_ref": "acme/app/.forgejo/workflows/release.yml@refs/heads/main",
	}
}

// Kubernetes returns the claims of a pod's projected token.
func Kubernetes(namespace, account, accountUID string) Claims {
	return Claims{
		"sub": "system:serviceaccount:" + namespace + ":" + account, "aud": []string{Audience},
		"kubernetes.io": Claims{
			"namespace": namespace, "serviceaccount": Claims{"name": account, "uid": accountUID},
			"pod":  Claims{"name": "build-7d9f8", "uid": "c1a5e0d2-3b4f-4a67-8c90-1d2e3f4a5b6c"},
			"node": Claims{"name": "node-1", "uid": "9e8d7c6b-5a49-4382-b716-05f4e3d2c1b0"},
		},
	}
}

// Vault returns the claims of Vault or OpenBao for an entity, with a template that adds its groups and metadata.
func Vault() Claims {
	return Claims{
		"sub": "3f6a1b2c-7d8e-4f90-a1b2-c3d4e5f60718", "namespace": "root", "jti": nil,
		"groups": []string{"default", "builders"}, "metadata": Claims{"repo": "acme/app", "release": true},
	}
}
